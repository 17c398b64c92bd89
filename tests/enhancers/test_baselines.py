import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import streamer
from streamer.enhancers.spec import parse_spec
from streamer.enhancers.video import VideoEnhancer
from tests.enhancers.samples import images, scene

CURVES = ("he", "bbhe", "plateau", "blhe-q")
varied = images([np.uint8]).filter(np.ptp)


def assert_rounds(result, exact):
    assert np.abs(result - np.asarray(exact, float)).max() <= 0.5 + 1e-9


@given(varied)
def test_he_is_opencvs_but_for_its_rounding(image):
    assert np.abs(streamer.enhance(image, "he") - cv2.equalizeHist(image).astype(int)).max() <= 1


@given(varied)
def test_bbhe_equalises_each_side_of_the_mean(image):
    mean = int(image.mean())
    exact = np.empty(image.shape)
    for side, low, high in ((image <= mean, 0, mean), (image > mean, mean + 1, 255)):
        exact[side] = [low + (high - low) * (image[side] <= v).mean() for v in image[side]]
    assert_rounds(streamer.enhance(image, "bbhe"), exact)


@given(varied, st.sampled_from([0.01, 1.5, 100]))
def test_plateau_equalises_capped_counts(image, cap):
    _, places, counts = np.unique(image, return_inverse=True, return_counts=True)
    steps = [0] + [min(count, cap * counts.mean()) for count in counts[1:]]
    exact = 255 * np.cumsum(steps) / sum(steps)
    assert_rounds(streamer.enhance(image, "plateau", cap=cap), exact[places])


def test_clahe_is_opencvs_in_8_bits():
    expected = cv2.createCLAHE(3, (4, 4)).apply(scene())
    assert np.array_equal(streamer.enhance(scene(), "clahe:clip=3,tiles=4"), expected)


def test_clahe_looks_the_same_in_16_bits():
    image = cv2.normalize(scene(shape=(512, 640)), None, 0, 255, cv2.NORM_MINMAX)
    deep = streamer.enhance(image.astype(np.uint16) * 257, "clahe") / 257
    # OpenCV hands the clipped counts back in whole pixels, which moves its curves a few levels.
    assert np.abs(deep - streamer.enhance(image, "clahe")).mean() < 4


@pytest.mark.parametrize("name", [*CURVES, "clahe", "retinex"])
def test_fine_steps_of_16_bits_survive_even_beside_a_stuck_pixel(name):
    ramp = np.tile(np.arange(7000, 9000, dtype=np.uint16), (8, 1))
    ramp[0, 0] = 65535
    assert np.unique(streamer.enhance(ramp, name)[4]).size > 1500


@pytest.mark.parametrize("name", CURVES)
@given(image=images())
def test_curves_keep_the_order_of_levels(name, image):
    result = streamer.enhance(image, name).ravel()[np.argsort(image, axis=None)]
    assert (np.diff(result.astype(int)) >= 0).all()


@pytest.mark.parametrize("name", CURVES)
def test_smooth_steadies_the_curve(name):
    def jump(spec):
        video, visited = VideoEnhancer(parse_spec(spec)), scene()
        visited[:30] = 200
        first = video.prepare(scene(), seconds=0).run()[1]
        second = video.prepare(visited, seconds=1 / 30).run()[1]
        return np.abs(second[30:] - first[30:].astype(int)).mean()

    assert jump(f"{name}:smooth=1") < jump(name) / 5
