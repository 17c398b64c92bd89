import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.enhancers.morphology import reference
from tests.enhancers.morphology.images import DTYPES, assert_same, enhance, images, textured

METHODS = [("mmce", reference.mmce), ("gr-mmce", reference.gr_mmce)]


@pytest.mark.parametrize(("name", "plain"), METHODS)
@given(image=images(), scales=st.integers(1, 10))
def test_equals_the_reference(name, plain, image, scales):
    assert_same(enhance(image, name, scales=scales), plain(image, scales))


@pytest.mark.parametrize(("name", "plain"), METHODS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_tall_image(name, plain, dtype):
    image = textured("blobs", (530, 41), dtype)
    assert_same(enhance(image, name), plain(image))


@pytest.mark.parametrize(("name", "plain"), METHODS)
def test_the_most_scales(name, plain):
    image = textured("blobs", (60, 70), np.uint8)
    assert_same(enhance(image, name, scales=20), plain(image, 20))


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("dtype", DTYPES)
def test_reconstruction_follows_a_winding_path_to_its_end(dtype, turns):
    maze = np.full((64, 90), 50, dtype)
    maze[:16, :16] = 200
    for lane, x in enumerate(range(16, 88, 4)):
        y = np.arange(64)
        maze[y, x + y % 2] = 200  # joined only at the corners
        maze[0 if lane % 2 else -1, x : x + 5] = 200
    maze = np.ascontiguousarray(np.rot90(maze, turns))
    enhanced = enhance(maze, "gr-mmce")
    assert_same(enhanced, reference.gr_mmce(maze))
    assert (enhanced[maze == 200] == 200).all()
