"""`streamer run camera`, as a subscriber sees it."""

import signal
import time

import pytest

import streamer
from tests.capture.cameras.frames import counts, lepton_words, with_rows
from tests.support import free_endpoint, wait_until


def test_a_subscriber_sees_temperatures_the_shutter_an_unplugging_and_a_stall(plug, processes):
    picture = counts(80, 60, level=29000)
    shut = []

    def send(n):
        if shut:
            return with_rows(picture + 5000 + n % 2, lepton_words(shutter=2), 3)
        return with_rows(picture + n % 2, lepton_words(), 3)

    camera = plug("1e4e:0100", {"Y16 ": [(80, 63)]}, send)
    endpoint = free_endpoint()
    arguments = ("run", "camera", "--enhancer", "none", "--publish", endpoint, "--workers", 1)
    run = processes.streamer(*arguments)
    with streamer.subscribe(endpoint, timeout=200) as frames:

        def wait_for_state(state):
            wait_until(lambda: [status.state for status in frames.statuses().values()] == [state])

        frame = next(frames)
        assert frame.image.shape == (60, 80)
        assert frame.metrics["max_c"] == pytest.approx(picture.max() / 100 - 273.15, abs=0.02)

        shut.append(True)
        held = [next(f for f in frames if f.meta["shutter"]).meta["range"] for _ in range(3)]
        assert held[0] == held[2] == pytest.approx(frame.meta["range"], abs=20)
        shut.clear()

        camera.unplug()
        wait_for_state("reconnecting")
        camera.plug(port=1)
        back = time.time_ns()
        resumed = next(frame for frame in frames if frame.time_ns > back)
        print(f"frame {resumed.index} came {(time.time_ns() - back) / 1e9:.2f} s after the replug")

        camera.picture = lambda n: None
        wait_for_state("stalled")
        start = time.monotonic()
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 0
        print(f"ended {time.monotonic() - start:.2f} s after Ctrl-C")
    assert "Traceback" not in run.log() and "compiling" not in run.log()
