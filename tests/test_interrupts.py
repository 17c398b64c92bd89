"""A Ctrl-C that the program catches costs no frame, at whichever step of `next` it lands."""

import faulthandler
import itertools
import signal
import sys

import numpy as np
import pytest

import streamer
from streamer.wire.publisher import Publisher
from tests.support import free_endpoint, wait_until


def next_interrupted_at(call, frames):
    """With Ctrl-C at the start of the nth function that `next` calls. None if that cut it short."""
    calls = itertools.count()

    def interrupt(frame, event, argument):
        if event == "call" and next(calls) == call:
            signal.raise_signal(signal.SIGINT)

    sys.setprofile(interrupt)
    try:
        return next(frames)
    except KeyboardInterrupt:
        return None
    finally:
        sys.setprofile(None)


@pytest.fixture(autouse=True)
def usual_handler():
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, earlier) is signal.default_int_handler


def test_from_a_subscriber():
    with (
        Publisher(free_endpoint(), ["cam"]) as publisher,
        streamer.subscribe(publisher.endpoint, "all", timeout=30) as frames,
    ):
        wait_until(frames.statuses)
        interrupts = 0
        for index in range(200):
            image = np.zeros((4, 4), np.uint8)
            publisher.publish(streamer.Frame(stream="cam", index=index, image=image))
            frame = next_interrupted_at(index % 100, frames)
            interrupts += frame is None
            assert (frame or next(frames)).index == index
    assert interrupts > 20 and not frames.missed


def test_from_a_file(tmp_path):
    np.save(tmp_path / "clip.npy", np.zeros((60, 4, 4), np.uint8))
    with streamer.open_source(tmp_path / "clip.npy") as frames:
        got = [next_interrupted_at(call, frames) or -next(frames).index for call in range(60)]
    assert [getattr(frame, "index", None) or abs(frame) for frame in got] == list(range(60))
    assert sum(isinstance(frame, int) for frame in got) > 10


@pytest.mark.skipif(not hasattr(faulthandler, "register"), reason="needs POSIX signals")
def test_a_handler_that_was_set_from_c_stays(tmp_path):
    with (tmp_path / "stacks").open("w") as stacks, streamer.open_source("demo") as frames:
        faulthandler.register(signal.SIGINT, stacks, chain=True)
        try:
            next(frames)
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
        finally:
            faulthandler.unregister(signal.SIGINT)
    assert "most recent call first" in (tmp_path / "stacks").read_text()
