import numpy as np
import pytest

from streamer.targets import finder
from streamer.targets.pyramid import pyramid
from tests.targets import reference
from tests.targets.scenes import ground, sensed, with_blob, with_lettering

DEPTHS = pytest.mark.parametrize("dtype", [np.uint8, np.uint16])


def busy(seed, dtype):
    """Blobs of all sizes, some at the edges or on each other; lone pixels; and lettering."""
    rng, scene = np.random.default_rng(seed), ground((203, 266), seed) / 4
    for x, y, height, sigma in rng.uniform((0, 0, 3, -1), (266, 203, 50, 2), (30, 4)):
        scene = with_blob(scene, x, y, height, np.exp(sigma))
    scene[rng.integers(203, size=6), rng.integers(266, size=6)] += 60
    letters = with_lettering(np.zeros(scene.shape, np.uint8), 0.4 * (1 + seed % 2))
    return sensed(np.maximum(scene, letters / 4 - 9), seed, dtype)


@DEPTHS
@pytest.mark.parametrize("shape", [(16, 16), (37, 83), (128, 160)])
def test_the_pyramid_equals_its_reference(shape, dtype):
    image = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype, endpoint=True)
    step = np.iinfo(dtype).max * 1e-6
    for smooth, contrast, root in pyramid(image):
        np.testing.assert_allclose(smooth, reference.blurred(image), atol=step)
        expected = reference.contrast_and_root_clutter(smooth.astype(float))
        np.testing.assert_allclose(contrast, expected[0], atol=step)
        np.testing.assert_allclose(root**2, expected[1] ** 2, atol=step)
        image = reference.halved(image)


@DEPTHS
@pytest.mark.parametrize("seed", range(4))
def test_seeds_and_spots_equal_their_references(seed, dtype):
    image = busy(seed, dtype)
    levels, seeds, found = pyramid(image), np.empty((9999, 4), np.float32), np.empty((999, 6))
    seeds = seeds[: finder._find_seeds(levels, 2.5, 0.25, seeds)]
    np.testing.assert_array_equal(seeds, reference.seeds(levels, 2.5, 0.25))

    arguments = image, levels, seeds[np.argsort(-seeds[:, 0], kind="stable")], 2.0, 0.25, 5.0, 0.5
    expected = reference.examined(*arguments)
    assert len(expected) > 10
    np.testing.assert_allclose(found[: finder._examine(*arguments, found)], expected, rtol=1e-4)
