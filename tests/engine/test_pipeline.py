import itertools
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import streamer
from streamer.errors import UsageError
from tests.support import free_endpoint, wait_until


@pytest.fixture(scope="module")
def footage():
    with streamer.open_source("demo") as frames:
        return [frame.raw[200:360, 100:340] for frame in itertools.islice(frames, 40)]


def through(frames, enhancer="none", **options):
    done = []
    with streamer.Pipeline(
        enhancer, publish=None, live=False, on_frame=done.append, **options
    ) as p:
        for frame in frames:
            p.push(frame)
    return done


@pytest.mark.parametrize("enhancer", ["auto", "tophat", "tophat+mabhe:smooth=0.5"])
def test_any_worker_count_gives_the_same_bytes(footage, enhancer):
    def results(workers):
        return [
            (f.index, f.image.tobytes(), {k: v for k, v in f.metrics.items() if "_ms" not in k})
            for f in through(footage, enhancer, workers=workers)
        ]

    one = results(1)
    assert [index for index, _, _ in one] == list(range(40))
    assert one == results(2) == results(5)


def test_frames_carry_metrics_times_drops_and_untouched_counts(footage):
    frame = through(footage[:3], "tophat", scale=0.01, offset=-273.15)[2]
    before = through(footage[:3])[2].image
    assert np.array_equal(frame.raw, footage[2])
    assert np.array_equal(frame.image, streamer.enhance(before, "tophat"))
    assert frame.metrics.items() >= streamer.measure(before, frame.image).items()
    assert all(frame.metrics[f"{s}_ms"] > 0 for s in ("queue", "prepare", "enhance", "measure"))
    assert frame.metrics["dropped"] == 0
    assert frame.metrics["max_c"] == pytest.approx(frame.celsius().max(), abs=1e-4)


def test_eight_bits_pass_unchanged_and_a_range_locks_the_gain():
    ramp = np.arange(60, 160, dtype=np.uint8).reshape(10, 10)
    assert np.array_equal(through([ramp])[0].image, ramp)
    counts = np.array([[1000, 2000, 2500, 4000, 9000]], np.uint16)
    locked = through([counts], range="20:40C", scale=0.01, offset=0)[0]
    assert locked.image.tolist() == [[0, 0, 64, 255, 255]]


def test_own_enhancer_whose_error_costs_one_frame(caplog):
    def invert(image):
        if image[0, 0] == 5:
            raise RuntimeError("five")
        return 255 - image

    endpoint = free_endpoint()
    with streamer.subscribe(endpoint, "all", timeout=60) as frames:
        with streamer.Pipeline(invert, publish=endpoint, name="mine") as pipeline:
            wait_until(frames.statuses)
            buffer = np.zeros((4, 4), np.uint8)
            for value in range(10):
                buffer[:] = value  # as a capture loop that reuses its buffer would
                pipeline.push(buffer, meta={"mine": value})
        got = list(frames)
    assert [(f.index, f.image[0, 0], f.meta["mine"]) for f in got] == [
        (value, 255 - value, value) for value in range(10) if value != 5
    ]
    assert got[-1].metrics["dropped_error"] == got[-1].metrics["dropped"] == pipeline.dropped == 1
    assert "frame 5 is lost" in caplog.text and "five" in caplog.text


def test_a_live_pipeline_drops_the_oldest_and_counts_them():
    release, done = threading.Event(), []
    with streamer.Pipeline(
        lambda image: release.wait() and image, publish=None, on_frame=done.append
    ) as pipeline:
        for _ in range(200):
            pipeline.push(np.zeros((4, 4), np.uint8))
        release.set()
    assert done[-1].index == 199
    assert (
        len(done) + pipeline.dropped == 200 and done[-1].metrics["dropped"] == pipeline.dropped > 0
    )


def test_mistakes_reach_the_caller():
    image = np.zeros((4, 4), np.uint8)
    with pytest.raises(UsageError, match="must return uint8 of shape"):
        through([image], lambda image: image[1:])
    with pytest.raises(ZeroDivisionError):
        through([image], lambda image: 1 / 0)
    with pytest.raises(UsageError, match="2-D"):
        through([np.zeros((4, 4, 3), np.uint8)])
    with pytest.raises(UsageError, match="workers must be a whole number"):
        through([], workers=0)
    with pytest.raises(UsageError, match="JSON"):
        through([streamer.Frame(raw=image, meta={"a": object()})])


@pytest.mark.parametrize("live", [False, True])
def test_an_exit_in_a_callback_reaches_the_caller(live):
    pipeline = streamer.Pipeline("none", publish=None, live=live, on_frame=lambda _: sys.exit(3))
    pipeline.push(np.zeros((4, 4), np.uint8))
    assert pipeline._stream.lane.drain(10)
    with pytest.raises(SystemExit):
        pipeline.close()


def test_closing_waits_for_a_push_under_way_in_another_thread(monkeypatch):
    done, compiling = [], threading.Event()
    monkeypatch.setattr(
        "streamer.engine.stream._warm_up_stages", lambda *_: compiling.set() or time.sleep(0.3)
    )
    with streamer.Pipeline("none", publish=None, on_frame=done.append) as pipeline:
        threading.Thread(target=pipeline.push, args=[np.zeros((4, 4), np.uint8)]).start()
        compiling.wait()
    assert len(done) == 1


def test_one_left_open_at_exit_delivers_its_frames():
    code = """
import time, numpy, streamer
show = lambda frame: time.sleep(0.05) or print(frame.index)
pipeline = streamer.Pipeline("none", publish=None, live=False, on_frame=show)
for _ in range(3):
    pipeline.push(numpy.zeros((4, 4), "uint8"))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=120)
    assert result.stdout.split() == [b"0", b"1", b"2"] and not result.stderr


def test_a_failure_reaches_subscribers_without_its_password():
    def upload(frame):
        raise OSError("cannot reach ftp://me:hunter2@archive/")

    endpoint = free_endpoint()
    with streamer.subscribe(endpoint, timeout=60) as frames:
        with pytest.raises(OSError, match="hunter2"):
            with streamer.Pipeline("none", publish=endpoint, live=False, on_frame=upload) as p:
                wait_until(frames.statuses)
                p.push(np.zeros((4, 4), np.uint8))
        with pytest.raises(streamer.StreamerError, match=r"ftp://\*\*\*@archive"):
            list(frames)


def test_meta_is_kept_as_it_was_when_pushed():
    done, pose = [], {"angles": np.zeros(1)}
    with streamer.Pipeline("none", publish=None, live=False, on_frame=done.append) as pipeline:
        for angle in range(3):
            pose["angles"][0] = angle
            pipeline.push(np.zeros((4, 4), np.uint8), meta={"pose": pose})
    assert [frame.meta["pose"]["angles"][0] for frame in done] == [0, 1, 2]


@pytest.mark.parametrize("time_ns", [2**63, float("nan"), "noon"])
def test_a_time_that_subscribers_could_not_take_is_refused(time_ns):
    with streamer.Pipeline("none", publish=None) as pipeline:
        with pytest.raises(UsageError, match="time_ns must be nanoseconds"):
            pipeline.push(np.zeros((4, 4), np.uint8), time_ns=time_ns)
