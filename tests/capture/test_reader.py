import itertools
import threading

import numpy as np
import pytest

import streamer
from streamer.capture import default_name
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
