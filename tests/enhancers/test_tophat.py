import cv2
import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.enhancers.morphology.squares import tophat_enhance
from streamer.enhancers.tophat import TophatParams
from tests.enhancers.morphology import reference
from tests.enhancers.morphology.images import (
    DTYPES,
    assert_same,
    enhance,
    images,
    textured,
    weights,
)

sides = (st.integers(0, 8) | st.integers(0, 49)).map(lambda radius: 2 * radius + 1)


@settings(max_examples=200)
@given(images(), st.integers(1, 12), weights(10), sides, sides)
def test_equals_the_reference(image, scales, weight, inner, outer):
    params = {"scales": scales, "weight": weight, "inner": inner, "outer": outer}
    assert_same(enhance(image, "tophat", **params), reference.tophat(image, **params))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("width", [323, 324, 325, 648, 649, 1501])
def test_strips_meet_without_a_seam(width, dtype):
    image = textured("spikes", (70, width), dtype)
    assert_same(enhance(image, "tophat"), reference.tophat(image))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("inner", [1, 3, 5])
def test_every_length_of_window(inner, dtype):
    image = textured("blobs", (90, 401), dtype)
    for outer in range(1, 53, 2):
        params = {"scales": 1, "weight": 1, "inner": inner, "outer": outer}
        assert_same(enhance(image, "tophat", **params), reference.tophat(image, **params))


@pytest.mark.parametrize("inner", [1, 3, 5])
@pytest.mark.parametrize("scales", [4, 3, 2, 1])
def test_few_scales_leave_nothing_for_the_next_frame(scales, inner):
    params = {"scales": scales, "weight": 1, "inner": inner, "outer": 3}
    for texture in ("noise", "spikes"):
        image = textured(texture, (50, 70), np.uint8)
        assert_same(enhance(image, "tophat", **params), reference.tophat(image, **params))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(("inner", "outer"), [(99, 99), (99, 1), (1, 99)])
def test_the_largest_parameters(inner, outer, dtype):
    image = textured("spikes", (75, 230), dtype)
    params = {"scales": 32, "weight": 0.01, "inner": inner, "outer": outer}
    assert_same(enhance(image, "tophat", **params), reference.tophat(image, **params))


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("weight", [0, 0.001, 0.007, 0.333, 0.999, 1, 1.001, 9.999, 10])
def test_rounds_down_and_clips_at_any_weight(weight, dtype):
    image = textured("noise", (64, 300), dtype)
    params = {"scales": 3, "weight": weight, "outer": 3}
    assert_same(enhance(image, "tophat", **params), reference.tophat(image, **params))


@pytest.mark.parametrize("shape", [(0, 3, 3), (1, 4, 3), (1, 3, -1), (100, 3, 3)])
def test_the_kernel_refuses_what_it_has_no_room_for(shape):
    with pytest.raises(ValueError, match="no top-hats"):
        tophat_enhance(np.zeros((4, 4), np.uint8), *shape, 350)


@pytest.mark.parametrize("name", ["inner", "outer"])
def test_an_even_side_is_refused(name):
    with pytest.raises(msgspec.ValidationError, match=f"{name} must be odd, such as 3 or 5"):
        msgspec.convert({name: 4}, TophatParams)


def test_psnr_follows_the_published_trend(real_data):
    frames = [cv2.imread(str(path), 0) for path in (real_data / "asl-tid").glob("*.png")]
    measured = [
        np.mean([cv2.PSNR(frame, enhance(frame, "tophat", scales=scales)) for frame in frames])
        for scales in (2, 4, 6, 8, 10)
    ]
    assert measured == pytest.approx([43.6, 33.3, 27.3, 23.1, 19.9], abs=0.06)
    # The paper's 450 frames lie lower than these five, and fall alike.
    assert np.diff(measured) == pytest.approx(np.diff([40.4, 29.3, 23.5, 19.7, 17.0]), abs=1)
