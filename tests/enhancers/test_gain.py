import numpy as np
import pytest

from streamer.enhancers.gain import Stretch, scene_limits
from streamer.enhancers.survey import survey
from tools.bench.trials import AMBIENT, NOISE, SHAPE, film, landscape, play

EMPTY = np.full(SHAPE, AMBIENT, np.float32)


def test_the_stretch_is_a_rounded_straight_line():
    counts = np.arange(65536, dtype=np.uint16).reshape(256, 256)
    exact = np.clip((counts - 1000.5) * 255 / 29000, 0, 255)
    assert np.abs(Stretch(1000.5, 30000.5).apply(counts) - exact).max() <= 0.5001


def test_noise_is_measured_through_scenery_and_stripes():
    stripes = np.random.default_rng(0).normal(0, 30, SHAPE[1])
    raw = film([landscape(contrast=60) + stripes])[0]
    assert survey(raw).noise == pytest.approx(NOISE, rel=0.15)


def test_scaled_up_8_bit_steps_count_as_noise():
    ramp = np.tile(np.arange(320) // 4, (256, 1)).astype(np.uint16)
    assert survey(ramp * 256).noise == pytest.approx(256 * survey(ramp).noise)


def test_a_scene_fills_the_range():
    picture = play(film([landscape()]), "none")[0]
    assert 0 < np.mean(picture == 0) < 0.015
    assert 0 < np.mean(picture == 255) < 0.015


@pytest.mark.parametrize("value", [0, 65535])
def test_a_dead_pixel_leaves_the_range_alone(value):
    raw = film([landscape()])[0]
    limits = scene_limits(survey(raw))
    for place in range(100, 112):  # some of these are among the samples
        faulty = raw.copy()
        faulty[place, place] = value
        assert scene_limits(survey(faulty)) == pytest.approx(limits, abs=2)


def test_a_fire_leaves_the_rest_readable():
    scene = landscape()
    calm = play(film([scene]), "none")[0]
    scene[:, -40:] += 25000
    picture = play(film([scene]), "none")[0]
    assert picture[:, :-40].std() > 0.8 * calm[:, :-40].std()
    assert picture[:, -40:].min() == 255


@pytest.mark.parametrize("spec", ["none", "auto"])
@pytest.mark.parametrize("scale", [0.25, 1, 40])
def test_an_empty_scene_stays_calm_and_shows_a_point(spec, scale):
    scene = EMPTY.copy()
    scene[101, 77] += 12 * NOISE
    raw = np.rint((film([scene])[0] - float(AMBIENT)) * scale + 8000).astype(np.uint16)
    picture = play([raw], spec)[0]
    assert picture.std() < 4.5
    assert 90 < picture.mean() < 150
    assert picture[101, 77] > picture.mean() + 30
