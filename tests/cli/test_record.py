"""`streamer record` as a real process, against a real publisher."""

import random
import signal
import threading
import time

import numpy as np
import pytest

from streamer.wire.publisher import Publisher
from tests.recording.footage import frame_at, indices, playable_frames, probe, read
from tests.support import free_endpoint, not_on_windows, run_streamer, wait_until


class Camera:
    """Publishes at a steady rate, and knows when it published each frame."""

    def __init__(self, endpoint, names=("cam",), fps=30, size=(64, 48), **options):
        self.publisher = Publisher(endpoint, names, **options)
        self.times = []
        self._names, self._fps, self._size = names, fps, size
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._publish)
        self._thread.start()

    def _publish(self):
        for name in self._names:
            self.publisher.set_state(name, "live")
        while not self._stop.wait(1 / self._fps):
            now = time.monotonic()
            for name in self._names:
                frame = frame_at(len(self.times), now, size=self._size, stream=name)
                self.publisher.publish(frame)
            self.times.append(now)

    def stall(self):
        self._stop.set()
        self._thread.join()

    def finish(self, state):
        self.stall()
        for name in self._names:
            self.publisher.set_state(name, state)
        self.publisher.linger(threading.Event())
        self.publisher.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stall()
        self.publisher.close()


@pytest.fixture
def endpoint():
    return free_endpoint()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out" / "a.mkv"


def wait_for_log(process, text):
    wait_until(lambda: text in process.log() or process.poll() is not None)
    assert text in process.log()


def is_unbroken(found):
    return found == [*range(found[0], found[0] + len(found))]


def test_it_waits_for_a_publisher_and_records_to_the_end(processes, endpoint, path):
    recorder = processes.streamer("record", endpoint, "-o", path)
    wait_for_log(recorder, f"waiting for a publisher at {endpoint}")
    with Camera(endpoint) as camera:
        wait_for_log(recorder, "recording to")
        camera.finish("ended")
    assert recorder.wait(60) == 0
    assert indices(path) == [*range(len(camera.times))]
    assert f"recorded {len(camera.times)} frames" in recorder.log()
    assert "no gaps" in recorder.log()


@pytest.mark.parametrize(("name", "fps"), [("a.mkv", 60), ("a.mkv", 9), ("a.mp4", 9)])
def test_kill_9_loses_at_most_the_last_second(processes, endpoint, path, name, fps):
    path = path.with_name(name)
    recorder = processes.streamer("record", endpoint, "-o", path)
    wait_for_log(recorder, "waiting")
    with Camera(endpoint, fps=fps) as camera:
        wait_for_log(recorder, "recording to")
        time.sleep(random.Random(f"{name}{fps}").uniform(1, 2))
        killed_at = time.monotonic()
        recorder.kill()
        recorder.wait()
    owed = sum(moment < killed_at - 1 for moment in camera.times)
    assert playable_frames(path) >= owed > 0
    assert float(probe(path)["format"]["duration"]) >= (owed - 1) / fps
    if name == "a.mkv":
        assert indices(path)[:owed] == [*range(owed)]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_file(processes, endpoint, path, number):
    with Camera(endpoint) as camera:
        recorder = processes.streamer("record", endpoint, "-o", path)
        wait_for_log(recorder, "recording to")
        if number == signal.SIGTERM:
            camera.stall()
        recorder.send_signal(number)
        assert recorder.wait(60) == 0
    assert is_unbroken(indices(path))
    assert probe(path)["format"]["tags"]["STREAMER_FRAMES"] == str(len(read(path)))


def test_a_signal_while_waiting_leaves_no_file(processes, endpoint, path):
    with Camera(endpoint):
        recorder = processes.streamer("record", endpoint, "-o", path, "--stream", "can")
        wait_for_log(recorder, "did you mean 'cam'?")
        recorder.terminate()
        assert recorder.wait(60) == 0
    assert "nothing was recorded" in recorder.log()
    assert not path.exists()


@pytest.mark.parametrize("replay_bytes", [2**29, 2**20])
def test_a_frozen_recorder_loses_nothing_or_says_what(processes, endpoint, path, replay_bytes):
    with Camera(endpoint, fps=40, size=(320, 256), replay_bytes=replay_bytes) as camera:
        recorder = processes.streamer("record", endpoint, "-o", path)
        wait_for_log(recorder, "recording to")
        recorder.freeze()
        enough = len(camera.times) + 80
        wait_until(lambda: len(camera.times) >= enough)
        camera.stall()
        recorder.thaw()
        camera.finish("ended")
    assert recorder.wait(60) == 0
    frames = read(path)
    found = [frame.index for frame in frames]
    assert found[-1] == len(camera.times) - 1
    if replay_bytes == 2**29:
        assert is_unbroken(found)
        assert "no gaps" in recorder.log()
    else:
        lost = sum(frame.meta.get("gap", {}).get("count", 0) for frame in frames[1:])
        assert lost == found[-1] - found[0] + 1 - len(found) > 0
        assert "lost on the way" in recorder.log().splitlines()[-1]


def test_restarts_continue_the_recording(processes, endpoint, path):
    recorder = processes.streamer("record", endpoint, "-o", path)
    wait_for_log(recorder, "waiting")
    with Camera(endpoint) as first:
        wait_for_log(recorder, "recording to")
        first.finish("stopped")
    wait_for_log(recorder, "it has stopped")
    with Camera(endpoint) as second:
        wait_for_log(recorder, "has restarted")
        second.stall()  # and it vanishes without a word, as if killed
        wait_until(lambda: len(read(path)) == len(first.times) + len(second.times))
    with Camera(endpoint, size=(32, 32)) as third:
        wait_for_log(recorder, "now 32×32")
        third.finish("ended")
    assert recorder.wait(60) == 0
    assert indices(path) == [*range(len(first.times)), *range(len(second.times))]
    times = [moment - first.times[0] for moment in first.times + second.times]
    assert [frame.meta["media_time"] for frame in read(path)] == pytest.approx(times, abs=1e-3)
    (continuation,) = path.parent.glob("a-*.mkv")
    assert indices(continuation) == [*range(len(third.times))]
    assert "no gaps; 2 publisher restarts" in recorder.log()


def test_each_stream_gets_a_file(endpoint, path):
    with Camera(endpoint, names=("gate", "../up")):
        result = run_streamer("record", endpoint, "-o", path, "--frames", 7)
    assert result.returncode == 0, result.stderr
    found = {read(file)[0].stream: len(indices(file)) for file in path.parent.iterdir()}
    assert found == {"gate": 7, "../up": 7}
    assert path.with_name("a-gate.mkv").exists()


def test_the_duration_ends_even_when_the_source_stalls(processes, endpoint, path):
    with Camera(endpoint, names=("gate", "yard")) as camera:
        recorder = processes.streamer(
            "record", endpoint, "-o", path, "--stream", "yard", "--duration", "2s"
        )
        wait_for_log(recorder, "recording to")
        camera.stall()
        assert recorder.wait(60) == 0
    assert {frame.stream for frame in read(path)} == {"yard"}


def test_an_existing_file_is_refused_in_one_line(endpoint, path):
    path.write_text("precious")
    result = run_streamer("record", endpoint, "-o", path)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert "--overwrite" in result.stderr
    assert path.read_text() == "precious"


@pytest.mark.parametrize(("name", "limit"), [("a.mkv", 100_000), ("a.mp4", 6000)])
@not_on_windows("cannot limit the size of files")
def test_at_a_file_size_limit_it_goes_on_in_a_new_file(processes, endpoint, path, name, limit):
    import resource

    path = path.with_name(name)
    with Camera(endpoint):
        recorder = processes.streamer(
            *("record", endpoint, "-o", path),
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        )
        wait_for_log(recorder, "recording resumes")
        recorder.terminate()
        recorder.wait(60)
    assert len(list(path.parent.iterdir())) > 1
    assert not any(probe(file)["complaints"] for file in path.parent.iterdir())
    assert f"with the {playable_frames(path)} frames so far" in recorder.log()


def test_a_full_disk_leaves_a_playable_file(endpoint, small_disk):
    (small_disk.seen / "other").write_bytes(bytes(900_000))
    flags = ("-o", small_disk.path / "a.mkv", "--frames", 40)
    with Camera(endpoint, fps=100):
        result = run_streamer("record", endpoint, *flags, prefix=small_disk.enter)
    path = small_disk.seen / "a.mkv"
    assert result.returncode == 1
    assert "the disk is full; free some space" in result.stderr.splitlines()[-1]
    assert not probe(path)["complaints"]
    assert is_unbroken(indices(path))
    assert f"recorded {len(read(path))} frames" in result.stderr
    assert f"{40 - len(read(path))} frames lost to failed writes" in result.stderr
    assert len(read(path)) > 10


def test_a_real_alarm_starts_a_recording(processes, endpoint, path, tmp_path):
    celsius = np.full((120, 24, 32), 20, np.float32)
    celsius[60:70, 8:16, 8:16] = 80
    np.save(tmp_path / "scene.npy", celsius)
    recorder = processes.streamer(
        "record", endpoint, "-o", path, "--on-alarm", "--before", 0.5, "--after", 0.2
    )
    wait_for_log(recorder, "waiting")
    region = "door:x=8,y=8,width=8,height=8,above=45"
    play = ("--publish", endpoint, "--fps", 50, "--enhancer", "none", "--region", region)
    assert run_streamer("run", tmp_path / "scene.npy", *play).returncode == 0
    assert recorder.wait(60) == 0
    (episode,) = path.parent.iterdir()
    frames = read(episode)
    assert frames[0].index < 60 < 70 <= frames[-1].index < 119
    for frame in frames:
        assert frame.celsius() == pytest.approx(celsius[frame.index], abs=0.02)
        assert bool(frame.meta.get("alarms")) == (60 <= frame.index < 70)
