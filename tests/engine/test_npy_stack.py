import contextlib

import numpy as np
import pytest

import streamer
from streamer.engine.convert.npy_stack import NpyStack
from streamer.errors import StreamerError


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("shape", [(1, 6, 7), (12, 6, 1), (12, 6, 3), (12, 6, 4), (1001, 1, 2)])
def test_numpy_and_our_reader_get_the_frames_back(tmp_path, shape, dtype):
    frames = np.random.default_rng(0).integers(0, 200, shape).astype(dtype)
    with contextlib.closing(NpyStack(tmp_path / "a.npy")) as stack:
        for frame in frames:
            stack.add(np.asfortranarray(frame))
    stored = np.load(tmp_path / "a.npy")
    assert stored.dtype == dtype and np.array_equal(stored.reshape(shape), frames)
    with streamer.open_source(tmp_path / "a.npy") as source:
        read = [frame.celsius() if dtype == np.float32 else frame.raw for frame in source]
    assert np.array(read) == pytest.approx(frames, abs=1e-4)


def test_frames_reach_the_disk_as_they_come_and_must_be_alike(tmp_path):
    with contextlib.closing(NpyStack(tmp_path / "a.npy")) as stack:
        stack.add(np.zeros((512, 640), np.uint16))
        assert (tmp_path / "a.npy").stat().st_size > 600_000
        with pytest.raises(StreamerError, match="frame 1 is 640×512 of uint8"):
            stack.add(np.zeros((512, 640), np.uint8))
