"""What holds for every method."""

import numpy as np
import pytest

import streamer
from streamer.enhancers.spec import parse_spec
from streamer.enhancers.table import METHODS, find_method
from streamer.enhancers.video import VideoEnhancer
from tests.enhancers.samples import TYPES, scene

pytestmark = [pytest.mark.parametrize("dtype", TYPES), pytest.mark.parametrize("name", METHODS)]


def test_works_alone_and_chained(name, dtype):
    image = scene(dtype)
    alone = streamer.enhance(image, name)
    assert (alone.shape, alone.dtype) == (image.shape, dtype)
    assert np.array_equal(image, scene(dtype)) and not np.shares_memory(alone, image)
    assert np.array_equal(alone, image) == (name == "none")
    assert np.corrcoef(alone.ravel(), image.ravel())[0, 1] > 0.5
    assert np.array_equal(streamer.enhance(image, f"{name}+he"), streamer.enhance(alone, "he"))
    assert np.array_equal(
        streamer.enhance(image, f"he+{name}"), streamer.enhance(streamer.enhance(image, "he"), name)
    )


@pytest.mark.filterwarnings("error")
def test_takes_constant_and_tiny_images(name, dtype):
    top = np.iinfo(dtype).max
    for shape in ((1, 1), (1, 9), (9, 1), (2, 2), (20, 20)):
        for level in (0, 100, top):
            image = np.full(shape, level, dtype)
            assert np.ptp(streamer.enhance(image, name)) == 0
            image[0, 0] = top - level
            assert streamer.enhance(image, name).shape == shape


def test_works_on_video(name, dtype):
    for spec in (name, f"plateau:smooth=1+{name}"):
        video = VideoEnhancer(parse_spec(spec))
        for index in range(3):
            before, after = video.prepare(scene(dtype, seed=index), seconds=index / 30).run()
        assert (after.shape, after.dtype) == (before.shape, np.uint8)
        assert np.corrcoef(after.ravel(), before.ravel())[0, 1] > 0.5
        if spec == name and not find_method(name).full_depth:
            assert np.array_equal(after, streamer.enhance(before, name))
