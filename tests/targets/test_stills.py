import math

import cv2
import numpy as np
import pytest

import streamer
from streamer.meta import MAX_TARGETS
from streamer.radiometry import Linear
from tests.targets.scenes import centre, ground, patchy_map, sensed, sky, with_blob, with_lettering

DEPTHS = pytest.mark.parametrize("dtype", [np.uint8, np.uint16])


def places(image, **options):
    return [centre(target) for target in streamer.find_targets(image, **options)]


@DEPTHS
@pytest.mark.parametrize("side", [1, 2, 3, 5, 8, 12, 17, 24, 32, 40])
def test_a_thing_of_any_size_is_found_once_and_boxed(side, dtype):
    for left, top in ((100, 80), (107, 67), (61, 93)):
        scene = sky()
        scene[top : top + side, left : left + side] += 40
        (found,) = streamer.find_targets(sensed(scene, dtype=dtype))
        box = [found[key] for key in ("x", "y", "width", "height")]
        assert box == pytest.approx([left, top, side, side], abs=1)
        assert found["score"] >= 1


@pytest.mark.parametrize("place", [(5, 5), (250, 90), (120, 186)])
def test_a_thing_near_the_edge_is_found(place):
    assert places(sensed(with_blob(sky(), *place, 30))) == [pytest.approx(place, abs=1)]


@pytest.mark.parametrize("apart", [12, 20, 60])
@pytest.mark.parametrize(("dtype", "strong"), [(np.uint8, 80), (np.uint16, 2000)])
def test_a_faint_one_is_found_beside_a_strong_one(dtype, strong, apart):
    scene = with_blob(with_blob(sky(), 100, 90, strong), 100 + apart, 90, 12)
    assert places(sensed(scene, dtype=dtype)) == [
        pytest.approx((100, 90), abs=1),
        pytest.approx((100 + apart, 90), abs=1),
    ]


@DEPTHS
@pytest.mark.parametrize("noise", [0.2, 1, 5, 25])
def test_noise_gives_none(dtype, noise):
    for seed in range(3):
        stripes = np.random.default_rng(seed).normal(size=640)
        for scene in (sky((512, 640)), sky((512, 640)) + 2 * stripes):
            assert not places(sensed(scene, seed, dtype, noise))


@DEPTHS
def test_an_empty_scene_an_edge_and_a_cold_spot_give_none(dtype):
    horizon = sky()
    horizon[100:] += 50
    for scene in (ground((192, 256)), horizon, with_blob(sky(), 90, 90, -30)):
        assert not places(sensed(scene, dtype=dtype))
    for value in (0, 100, np.iinfo(dtype).max):
        assert not places(np.full((64, 64), value, dtype))


@pytest.mark.parametrize(
    ("dtype", "top"), [(np.uint8, 255), (np.uint16, 16383), (np.uint16, 65535)]
)
def test_dead_pixels_give_none(dtype, top):
    image = sensed(sky(), dtype=dtype)
    image[40, 50] = image[100:102, 200:202] = top
    image[150, 30] = 0
    assert not places(image)


@pytest.mark.parametrize("scale", [0.35, 0.5, 0.8])
def test_lettering_and_cross_hairs_do_not_flood_it(scale):
    image = with_lettering(sensed(with_blob(sky((384, 512)), 150, 120, 25), dtype=np.uint8), scale)
    found = places(image)
    assert pytest.approx((150, 120), abs=1) in found
    assert len(found) <= 2


def test_the_user_sets_the_sensitivity_and_the_sizes():
    scene = with_blob(with_blob(sky(), 40, 40, 40), 200, 40, 4.5)
    scene[120:140, 100:120] += 40
    image = sensed(scene)
    small, faint, large = (pytest.approx(p, abs=1.5) for p in ((40, 40), (200, 40), (110, 130)))
    assert sorted(places(image)) == [small, large]
    assert sorted(places(image, sensitivity=1.7)) == [small, large, faint]
    assert places(image, min_size=10) == [large]
    assert places(image, max_size=10) == [small]


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: np.dstack([image] * 3),
        lambda image: np.dstack([image] * 3 + [np.full_like(image, 255)]),
        lambda image: image.astype(np.uint16) * 257,
        lambda image: image.astype(">u2"),
        lambda image: image.astype(np.int64) - 100,
        lambda image: image / 255,
        lambda image: np.where(np.eye(*image.shape, 150), math.nan, image / 10 - 20),
        np.asfortranarray,
    ],
)
def test_any_kind_of_array_gives_the_same_target(convert):
    image = sensed(with_blob(sky(), 70, 50, 30), dtype=np.uint8)
    assert places(convert(image)) == [pytest.approx((70, 50), abs=0.5)]


@pytest.mark.parametrize("mark", [math.nan, -9999, -3.4e38, "masked", "frame"])
def test_pixels_with_no_data_neither_hide_a_target_nor_make_one(mark):
    image, no_data = patchy_map()
    if mark == "masked":
        given = np.ma.array(image, mask=no_data)
    elif mark == "frame":
        given = streamer.Frame(raw=image, no_data=no_data)
    else:
        given = np.where(no_data, mark, image / 100 - 50)
    assert places(given) == [pytest.approx((70, 50), abs=1)]


def test_a_shutter_frame_gives_none():
    raw = sensed(with_blob(sky(), 70, 50, 30))
    assert not places(streamer.Frame(raw=raw, meta={"shutter": True}))


def test_a_calibrated_frame_gives_the_temperature():
    raw = sensed(with_blob(sky(), 70, 50, 30))
    (found,) = streamer.find_targets(streamer.Frame(raw=raw, calibration=Linear(0.01, -50)))
    assert found["max_c"] == pytest.approx(raw.max() * 0.01 - 50, abs=0.01)


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (50, 1), (2, 3), (7, 9), (33, 17)])
def test_a_tiny_image_of_noise_gives_none(shape):
    assert not places(sensed(np.zeros(shape)))


def test_a_crowd_is_cut_to_the_clearest():
    points = np.zeros((512, 640))
    points[20::40, 20::40] = 300
    points[260, 300] = 900
    found = places(sensed(cv2.GaussianBlur(points, (0, 0), 1.2)))
    assert len(found) == MAX_TARGETS
    assert found[0] == (300, 260)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros(9, np.uint8), {}, "2-D"),
        (np.full((9, 9), math.nan), {}, "finite"),
        (np.zeros((9, 9), np.uint8), {"sensitivity": 0}, "sensitivity"),
        (np.zeros((9, 9), np.uint8), {"min_size": 9, "max_size": 3}, "min_size"),
    ],
)
def test_bad_input_is_named(image, options, cause):
    with pytest.raises(streamer.StreamerError, match=cause):
        streamer.find_targets(image, **options)
