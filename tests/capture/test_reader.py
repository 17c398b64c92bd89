import itertools
import threading

import numpy as np
import pytest

import streamer
from streamer.capture import default_name, make_source
from streamer.errors import UsageError
from tests.support import free_endpoint, wait_until


def test_a_live_source_times_out_drops_what_is_not_read_and_ends_with_its_publisher():
    endpoint = free_endpoint()
    with streamer.open_source(endpoint, timeout=1) as frames:
        with pytest.raises(TimeoutError, match="connecting"):
            next(frames)
        with streamer.Pipeline("none", publish=endpoint, live=False) as pipeline:
            for value in range(20):
                pipeline.push(np.full((4, 4), value, np.uint16))
            wait_until(lambda: frames.dropped == 18)
        assert [(frame.index, frame.raw[0, 0], frame.image) for frame in frames] == [
            (18, 18, None),
            (19, 19, None),
        ]
    wait_until(lambda: "subscriber" not in {thread.name for thread in threading.enumerate()})


def test_a_file_comes_whole_and_options_are_checked(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((5, 6, 8), np.uint8))
    with streamer.open_source(tmp_path / "a.npy", rotate=90) as frames:
        got = [(f.stream, f.index, f.raw.shape) for f in itertools.chain([next(frames)], frames)]
    assert got == [("a", index, (8, 6)) for index in range(5)]
    with pytest.raises(UsageError, match="did you mean 'emissivity'"):
        streamer.open_source("demo", emisivity=0.9)


@pytest.mark.parametrize(
    ("location", "name"),
    [
        ("demo", "demo"),
        ("flights/one.seq", "one"),
        ("flights/*.png", "flights"),
        ("rtsp://me:p@ss/w@cam.local:554/secret", "cam.local"),
        ("rtp://:5600", "feed"),
    ],
)
def test_default_names(location, name):
    assert default_name(location) == name


def test_a_forgotten_reader_releases_its_live_source():
    threads = set(threading.enumerate())
    frames = streamer.open_source(free_endpoint(), timeout=0.1)
    with pytest.raises(TimeoutError):
        next(frames)
    del frames
    wait_until(lambda: set(threading.enumerate()) <= threads, 10)


def test_a_slow_publisher_is_not_taken_for_a_lost_one(monkeypatch, caplog):
    monkeypatch.setattr("streamer.capture.endpoint._SILENCE_SECONDS", 0)
    endpoint = free_endpoint()
    with streamer.Pipeline("none", publish=endpoint) as pipeline:
        pipeline.push(np.zeros((4, 4), np.uint8))
        with streamer.open_source(endpoint, timeout=1) as frames, pytest.raises(TimeoutError):
            list(frames)
    assert "reconnecting" not in caplog.text


def test_a_publisher_that_was_never_there_is_not_said_to_be_lost(monkeypatch):
    monkeypatch.setattr("streamer.capture.endpoint._SILENCE_SECONDS", 0)
    source, states = make_source(free_endpoint()), []
    source.on_status = lambda state, detail: detail and (states.append(state), source.close())
    assert not list(source)
    assert states == ["connecting"]


@pytest.mark.parametrize("timeout", [0, -1, "5", float("nan")])
def test_a_timeout_is_checked(timeout):
    for function, place in ((streamer.open_source, "demo"), (streamer.subscribe, free_endpoint())):
        with pytest.raises(UsageError, match="positive number"):
            function(place, timeout=timeout)
