import itertools

import cv2
import numpy as np
import pytest

from streamer.capture import make_source
from streamer.capture.options import SourceOptions


def take(count, step=1, seed=0):
    source = make_source("demo", SourceOptions(seed=seed))
    return list(itertools.islice(source, 0, count * step, step))


@pytest.fixture(scope="module")
def frames():
    return take(31)


def test_it_is_a_radiometric_30_hz_source(frames):
    source = make_source("demo")
    assert (source.live, source.info.fps, source.info.frame_count) == (False, 30, None)
    assert (frames[0].raw.shape, frames[0].raw.dtype) == ((512, 640), np.uint16)
    assert frames[30].meta["media_time"] == 1
    celsius = frames[0].celsius()
    assert np.median(celsius[:60]) < 0 < np.median(celsius[400:]) < 15
    assert 50 < celsius.max() < 90


def test_the_seed_decides_everything(frames):
    np.testing.assert_array_equal(take(3)[2].raw, frames[2].raw)
    assert np.mean(take(1, seed=1)[0].raw != frames[0].raw) > 0.9


def test_noise_stripes_and_dead_pixels(frames):
    raw = np.array([frame.raw for frame in frames])
    spread = raw.std(axis=0)
    assert 3 < np.median(spread) < 6
    dead = spread == 0
    assert dead.sum() == 5
    assert np.all(np.abs(raw[0].astype(int) - cv2.medianBlur(raw[0], 3))[dead] > 300)
    assert np.diff(raw[:, :40].mean(axis=(0, 1)), 2).std() > 5


def test_something_warm_moves_all_the_time():
    for before, after in itertools.pairwise(take(40, step=50)):
        assert np.sum(np.abs(after.celsius() - before.celsius()) > 5) > 200
