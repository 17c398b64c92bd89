import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.enhancers.morphology import reference
from tests.enhancers.morphology.images import (
    DTYPES,
    assert_same,
    enhance,
    images,
    textured,
    weights,
)

METHODS = [("toggle", reference.toggle), ("mssto", reference.mssto)]


@pytest.mark.parametrize(("name", "plain"), METHODS)
@given(
    image=images(), scales=st.integers(1, 5), base=weights(4), bright=weights(4), dark=weights(4)
)
def test_equals_the_reference(name, plain, image, scales, base, bright, dark):
    params = {"scales": scales, "base": base, "bright": bright, "dark": dark}
    assert_same(enhance(image, name, **params), plain(image, **params))


@pytest.mark.parametrize(("name", "plain"), METHODS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_a_tall_image(name, plain, dtype):
    image = textured("blobs", (530, 41), dtype)
    assert_same(enhance(image, name), plain(image))


@pytest.mark.parametrize(("name", "plain"), METHODS)
@pytest.mark.parametrize("texture", ["extremes", "blobs"])
def test_the_largest_parameters(name, plain, texture):
    image = textured(texture, (50, 90), np.uint16)
    params = {"scales": 10, "base": 4, "bright": 4, "dark": 4}
    assert_same(enhance(image, name, **params), plain(image, **params))


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_level_is_rounded_down(dtype):
    levels = np.arange(np.iinfo(dtype).max + 1).reshape(16, -1)
    for base in (1, 333, 600, 999, 1000, 1001, 4000):
        enhanced = enhance(levels.astype(dtype), "mssto", base=base / 1000, bright=0, dark=0)
        assert_same(enhanced, reference.clipped(levels * base // 1000, enhanced))


def test_the_published_ordering(real_data):
    def figures(frame, name):
        enhanced = enhance(frame, name)
        shares = np.unique(enhanced, return_counts=True)[1] / enhanced.size
        membership = np.sin(np.pi / 2 * (1 - enhanced / 255))
        fuzziness = 2 * np.minimum(membership, 1 - membership).mean()
        return cv2.PSNR(frame, enhanced), -shares @ np.log2(shares), enhanced.std(), fuzziness

    frames = [cv2.imread(str(path), 0) for path in (real_data / "asl-tid").glob("*.png")]
    toggle, mssto = (
        np.mean([figures(frame, name) for frame in frames], axis=0) for name in ("toggle", "mssto")
    )
    assert toggle[0] > mssto[0]
    assert (toggle[1:] < mssto[1:]).all()
