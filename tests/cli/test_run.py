import itertools
import os
import re
import select
import signal
import subprocess
import sys

import cv2
import numpy as np
import pytest

import streamer
from tests.support import STREAMER, free_endpoint, not_on_windows, run_streamer, wait_until
from tests.viewer.rigs import Site


@pytest.fixture
def endpoint():
    return free_endpoint()


@pytest.fixture
def clip(tmp_path):
    """Twenty frames at 20 °C, with a hot spot in frames 8 to 11."""
    frames = np.random.default_rng(0).integers(29300, 29330, (20, 24, 32), np.uint16)
    frames[8:12, 5, 6] = 37315
    np.save(tmp_path / "clip.npy", frames)
    return tmp_path / "clip.npy"


CALIBRATED = ("--scale", 0.01, "--offset", -273.15)


def received(processes, endpoint, *args, **options):
    """Every frame of a run that ends by itself."""
    with streamer.subscribe(endpoint, "all", raw=True, timeout=120, **options) as frames:
        process = processes.streamer("run", *args, "--publish", endpoint)
        got = list(frames)
    assert process.wait(60) == 0
    return got


def test_real_footage_reaches_a_second_process(processes, endpoint, real_data):
    folder = real_data / "fieldscale-seq16"
    flags = ("--fps", 60, "--loop", "--enhancer", "tophat", "--frames", 130)
    got = received(processes, endpoint, folder, *flags)
    assert len(got) + got[-1].metrics["dropped"] == 130 and len(got) > 10
    for frame in got[::10]:
        path = folder / f"{frame.index % 60:04d}.tiff"
        assert np.array_equal(frame.raw, cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
        assert frame.image.dtype == np.uint8 and frame.metrics["entropy"] > 6


def test_full_speed_waits_for_a_subscriber_and_drops_nothing(processes, endpoint, clip):
    flags = ("--fps", 0, "--loop", "--frames", 3000, "--enhancer", "none", "--replay", 40)
    got = received(processes, endpoint, clip, *flags, "--name", "a b")
    assert [frame.index for frame in got] == list(range(3000))
    assert np.array_equal(got[2999].raw, np.load(clip)[19]) and got[0].stream == "a b"


@pytest.mark.parametrize(("flags", "fps"), [((), 30), (("--fps", 15), 15)])
def test_a_file_never_plays_faster_than_its_rate(processes, endpoint, clip, flags, fps):
    got = received(processes, endpoint, clip, "--enhancer", "none", *flags)
    assert (got[-1].time_ns - got[0].time_ns) / 1e9 > 18 / fps
    assert got[-1].meta["stream_time"] >= 19 / fps - 1e-6


def test_a_recording_gives_back_counts_times_and_temperatures(processes, endpoint, clip, tmp_path):
    flags = ("--enhancer", "none", "--record", tmp_path / "r.mkv", *CALIBRATED)
    live = received(processes, endpoint, clip, *flags)
    again = received(processes, endpoint, tmp_path / "r.mkv", "--enhancer", "mabhe")
    assert [(f.index, f.time_ns) for f in again] == [(f.index, f.time_ns) for f in live]
    assert np.array_equal([f.celsius() for f in again], [f.celsius() for f in live])


def test_an_alarm_is_an_event_and_starts_a_recording_with_its_past(
    processes, endpoint, clip, tmp_path
):
    with streamer.subscribe(endpoint, "all", timeout=120) as frames:
        process = processes.streamer(
            *("run", clip, "--publish", endpoint, "--enhancer", "none", "--fps", 10, *CALIBRATED),
            *(
                "--region",
                "pan:x=4,y=4,width=5,height=5,above=60",
                "--region",
                "rest:x=20,above=60",
            ),
            *(
                "--record",
                tmp_path / "alarm.mkv",
                "--on-alarm",
                "--before",
                "300ms",
                "--after",
                0.2,
            ),
        )
        got = list(frames)
    assert process.wait(60) == 0
    assert [f.index for f in got if f.meta["alarms"] == ["pan"]] == [8, 9, 10, 11]
    assert got[9].metrics["pan.max_c"] == 100 and got[9].metrics["rest.max_c"] < 21
    assert [(e.event, e.index) for e in frames.events] == [("alarm", 8), ("alarm_cleared", 12)]
    (path,) = tmp_path.glob("alarm-*.mkv")
    with streamer.open_source(path) as recorded:
        indices = [frame.index for frame in recorded]
    assert indices[0] <= 5 and indices == list(range(indices[0], 14))


@pytest.mark.slow
def test_no_frame_of_a_live_source_is_dropped_to_compiling(processes, endpoint, clip, tmp_path):
    upstream = free_endpoint()
    processes.streamer("run", clip, "--loop", "--enhancer", "none", "--publish", upstream)
    cold = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    flags = ("--enhancer", "mabhe", "--frames", 150, "--publish", endpoint)
    result = run_streamer("run", upstream, *flags, env=cold)
    assert "compiling" in result.stderr and "150 frames published, 0 dropped" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="others allow no such name")
def test_a_name_that_is_not_utf_8_fails_in_one_line(endpoint, clip):
    path = clip.with_name(os.fsdecode(b"caf\xe9.png"))
    path.write_bytes(cv2.imencode(".png", np.load(clip)[0])[1][:200])
    with streamer.subscribe(endpoint, timeout=60) as frames:
        result = run_streamer("run", path, "--enhancer", "none", "--publish", endpoint)
        with pytest.raises(streamer.StreamerError, match=r"failed: .*caf\?\.png"):
            next(frames)
    lines = [line for line in result.stderr.splitlines() if not line.startswith("publishing")]
    assert result.returncode == 1 and len(lines) == 1 and "damaged or cut short" in lines[0]


@not_on_windows("does not number sockets among its files")
def test_it_works_in_a_process_with_many_files_open(processes, endpoint, clip):
    crowded = """
import os, resource
resource.setrlimit(resource.RLIMIT_NOFILE, (2048, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
files = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
from streamer.cli import main
main()
"""
    site = Site()
    flags = ("--loop", "--enhancer", "none", "--view", "--http", f"127.0.0.1:{site.port}")
    process = processes.start(
        sys.executable, "-c", crowded, "run", clip, *flags, "--publish", endpoint
    )
    site.wait_for("ok")
    process.terminate()
    assert process.wait(30) == 0


def test_changes_take_effect_with_no_frame_lost(processes, endpoint, clip):
    flags = ("--loop", "--enhancer", "none", "--allow-control", "--publish", endpoint)
    processes.streamer("run", clip, *flags)
    with streamer.subscribe(endpoint, "all", timeout=120) as frames:
        got = [next(frames)]
        for bad in (
            {"enhancer": "tophat:scales=10000"},
            {"range": "20:40C"},
            {"enhancer": "x"},
            {"loop": 1},
        ):
            with pytest.raises(streamer.StreamerError):
                frames.change("clip", **bad)
        frames.change("clip", enhancer="tophat:scales=2", range="29000:30000")
        while got[-1].meta["enhancer"] == "none":
            got.append(next(frames))
    assert got[-1].meta["enhancer"] == "tophat:scales=2" and got[-1].meta["range"] == [29000, 30000]
    assert frames.missed == 0 and got[-1].metrics["dropped_error"] == 0


def test_costly_metrics_come_from_beside_the_stream(processes, endpoint, clip):
    flags = ("--loop", "--enhancer", "mabhe", "--measure", "ssim", "--measure-every", 5)
    processes.streamer("run", clip, *flags, "--publish", endpoint)
    with streamer.subscribe(endpoint, timeout=120) as frames:
        frame = next(frame for frame in frames if "ssim" in frame.metrics)
    assert 0 < frame.metrics["ssim"] < 1 and frame.metrics["measured_index"] <= frame.index


def test_another_publisher_is_a_source_and_can_be_thinned(processes, endpoint, clip):
    upstream = free_endpoint()
    flags = ("--loop", "--fps", 100, "--enhancer", "none", "--publish", upstream, *CALIBRATED)
    processes.streamer("run", clip, *flags)
    got = received(processes, endpoint, upstream, "--enhancer", "none", "--fps", 10, "--frames", 6)
    assert len(got) == 6 and got[-1].time_ns - got[0].time_ns > 0.3e9
    assert all((np.load(clip) == frame.raw).all(axis=(1, 2)).any() for frame in got)
    assert 19 < got[0].metrics["min_c"] < 21


def test_a_failing_stream_leaves_the_others_running(processes, endpoint, clip, tmp_path):
    (tmp_path / "p.toml").write_text(
        'enhancer = "none"\nloop = true\n[streams.good]\nsource = "clip.npy"\n'
        '[streams.bad]\nsource = "gone.mp4"\n[streams.absent]\nsource = "/dev/video199"\n'
    )
    process = processes.streamer("run", tmp_path / "p.toml", "--publish", endpoint)
    with streamer.subscribe(endpoint, timeout=120) as frames:
        expected = {"good": "live", "bad": "failed", "absent": "connecting"}
        wait_until(lambda: {n: s.state for n, s in frames.statuses().items()} == expected)
        assert {frame.stream for frame in itertools.islice(frames, 5)} == {"good"}
    process.terminate()
    assert process.wait(30) == 1 and "these streams failed: bad" in process.log()


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_recording_whole(processes, endpoint, clip, tmp_path, signal_number):
    flags = ("--loop", "--enhancer", "none", "--publish", endpoint, "--record", tmp_path / "r.mkv")
    process = processes.streamer("run", clip, *flags)
    with streamer.subscribe(endpoint, timeout=120) as frames:
        next(frame for frame in frames if frame.index > 10)
        process.send_signal(signal_number)
        assert process.wait(30) == 0
        status = wait_until(lambda: [s for s in frames.statuses().values() if s.state == "stopped"])
    with streamer.open_source(tmp_path / "r.mkv") as recorded:
        assert len(list(recorded)) == status[0].published
    assert "Traceback" not in process.log()


@not_on_windows("has no pty")
def test_a_terminal_gets_a_status_line(processes, endpoint, clip):
    terminal, child = os.openpty()
    flags = ("--loop", "--enhancer", "none", "--publish", endpoint)
    processes.streamer("run", clip, *flags, stderr=child, env={**os.environ, "TERM": "xterm"})
    shown = b""
    while shown.count(b" fps | ") < 3:
        assert select.select([terminal], [], [], 120)[0]
        shown += os.read(terminal, 4096)
    assert shown.count(b"\n") <= 2, "the line is redrawn in place"
    os.close(terminal)
    os.close(child)


@pytest.mark.parametrize(
    ("args", "code", "complaint"),
    [
        (["gone.mp4"], 1, "no such file"),
        (["empty.mp4"], 1, "empty"),
        (["noise.mp4"], 1, "noise.mp4"),
        (["gone.toml"], 1, "cannot read"),
        (["demo", "--enhancer", "tophta"], 2, "did you mean 'tophat'"),
        (["demo", "--enhancer", "tophat:scales=0"], 2, "scales must be"),
        (["demo", "--workers", "0"], 2, "workers must be"),
        (["demo", "--fps", "fast"], 2, "--fps"),
        (["demo", "--frmes", "1"], 2, "--frames"),
        (["demo", "--range", "9:1"], 2, "LOW must be below HIGH"),
        (["demo", "--measure", "sim"], 2, "did you mean 'ssim'"),
        (["demo", "--publish", "tcp://0.0.0.0:5555"], 2, "--insecure"),
        (["demo", "--imagezmq", "tcp://0.0.0.0:5555"], 2, "--insecure"),
        (["demo", "--record", "noise.mp4"], 2, "--overwrite"),
        (["clip.npy", "--record", "clip.npy", "--overwrite"], 2, "also a source"),
        (["clip.npy", "--enhancer", "none", "--range", "20:40C"], 2, "no calibration"),
        (["demo", "--enhancer", "none", "--region", "far:x=900"], 2, "outside the 640×512 frame"),
        (["ftp://me:hunter2@127.0.0.1/a"], (1, 2), "ftp"),
    ],
)
def test_a_mistake_is_one_clear_line(tmp_path, clip, endpoint, args, code, complaint):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "noise.mp4").write_bytes(np.random.default_rng(0).bytes(5000))
    result = run_streamer("run", "--publish", endpoint, *args, cwd=tmp_path)
    lines = [line for line in result.stderr.splitlines() if not line.startswith(("publ", "compil"))]
    assert result.returncode in np.atleast_1d(code) and result.stdout == ""
    assert len(lines) == 1 and lines[0].startswith("error: ") and complaint in lines[0]
    assert "hunter2" not in result.stderr


def test_a_port_in_use_and_tracebacks_only_when_asked(endpoint):
    with streamer.Pipeline("none", publish=endpoint):
        plain = run_streamer("run", "demo", "--publish", endpoint)
        verbose = run_streamer("run", "demo", "--publish", endpoint, "--verbose")
    assert plain.returncode == 1 and plain.stderr.count("\n") == 1 and "in use" in plain.stderr
    assert "Traceback" in verbose.stderr


def test_help_loads_nothing_heavy():
    command = [STREAMER[0], "-X", "importtime", *STREAMER[1:], "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "enhancers" in result.stdout
    after_start = result.stderr.partition("| site\n")[2]  # which loads zmq under tools/wine
    assert "typer" in after_start
    assert not {"numpy", "zmq", "av", "cv2"} & set(after_start.split())


def test_help_lists_the_flags_by_job_after_examples():
    shown = run_streamer("run", "--help").stdout
    groups = dict(re.findall(r"(?m)^(\w[\w ]+):\n((?:  .*\n)+)", shown))
    assert "--segment" in groups["Recording"] and "--region" in groups["Measuring and alarms"]
    assert max(len(re.findall(r"(?m)^  --", flags)) for flags in groups.values()) < 20
    assert shown.index("streamer run camera --view") < shown.index("Options:")
