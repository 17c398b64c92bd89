import itertools

import cv2
import numpy as np
import pytest

import streamer
from streamer.enhancers.auto.mapping import fit_mapping
from streamer.enhancers.survey import survey
from tests.enhancers.plain_auto import plain_render
from tools.bench import trials
from tools.bench.trials import film, landscape, play


def auto(image, **params):
    return streamer.enhance(image, "auto", **params)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("shape", [(1, 7), (9, 1), (5, 4), (97, 131), (256, 320)])
def test_equals_the_plain_version(depth, shape):
    image = film([landscape()[: shape[0], : shape[1]]], depth)[0]
    mapping = fit_mapping(survey(image), depth == 16)
    expected = plain_render(image, mapping)
    assert np.abs(mapping.render(image, np.uint16) / 257 - expected).max() < 0.15
    assert np.abs(mapping.render(image, np.uint8) - expected).max() < 0.65


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_constant_image_is_left_alone(dtype):
    for shape, value in itertools.product([(1, 1), (20, 30)], [0, 200]):
        image = np.full(shape, value, dtype)
        assert np.array_equal(auto(image), image)


def test_strength_runs_from_nothing_upwards():
    image = film([landscape(contrast=80)], depth=8)[0]
    assert np.array_equal(auto(image, strength=0), image)
    contrasts = [auto(image, strength=strength).std() for strength in (0, 0.5, 1, 2)]
    assert np.all(np.diff(contrasts) > 0)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize(("edge", "height"), [(160, 300), (162, 300), (161, 40), (163, 700)])
def test_a_step_gets_no_halo(depth, edge, height):
    scene = np.full((1024, 320), trials.AMBIENT, np.float32)
    scene[:, edge:] += height
    profile = play(film([scene], depth), "auto", stripes=False)[0].mean(axis=0)
    assert np.ptp(profile[: edge - 1]) < 2
    assert np.ptp(profile[edge + 1 :]) < 2


def test_an_empty_scene_stays_calm():
    frames = film([landscape(contrast=0.01)])
    assert play(frames, "auto")[0].std() < play(frames, "none")[0].std()


@pytest.mark.parametrize("depth", [8, 16])
def test_without_the_local_part_hotter_is_never_darker(depth):
    raw = film([landscape()], depth)[0]
    for local in (True, False):
        ranked = auto(raw, local=local).ravel()[raw.argsort(axis=None)].astype(int)
        assert (np.diff(ranked).min() >= 0) != local


@pytest.mark.parametrize(("side", "heat"), [(4, 100), (10, 60), (10, 150)])
def test_a_warm_body_stands_out_as_it_does_with_no_enhancer(side, heat):
    scenes = [landscape(contrast=15, shape=(120, 160)) for _ in range(12)]
    for i, scene in enumerate(scenes):
        scene[60 : 60 + side, 11 * i + 10 : 11 * i + 10 + side] += heat + 15
    frames = film(scenes)
    ours, plain = (play(frames, spec, 9) for spec in ("auto", "none"))
    assert trials.stand_out(frames, ours) >= trials.stand_out(frames, plain)
    assert trials.tile_flicker(ours) < 0.4


def test_meets_its_targets_on_real_raw_stills(real_data):
    paths = trials.half(sorted((real_data / "adas-16bit").glob("*.tiff")), "tuning")
    figures = trials.raw_figures("auto", [cv2.imread(str(path), -1) for path in paths])
    assert figures["contrast"] >= 13
    assert figures["worst_contrast"] >= 5.7
    assert figures["grain"] <= 2
    assert figures["hot_clipped"] <= 15
    assert figures["swapped"] <= 6


@pytest.mark.parametrize("distraction", ["nothing", "fire", "cold sky"])
def test_half_a_degree_stays_visible(distraction):
    contrast, clutter = trials.faint_person("auto", distraction)
    assert contrast > max(10, 5 * clutter)


def test_a_fire_causes_no_banding_and_keeps_its_own_shape():
    scene = np.tile(np.linspace(29000, 29400, 320, dtype=np.float32), (256, 1))
    scene[:50] = np.linspace(45000, 60000, 320)
    picture = play(film([scene]), "auto")[0]
    ground = picture[100:].mean(axis=0)
    assert np.ptp(ground) > 80
    assert np.abs(np.diff(ground)).max() < 1.5
    assert np.ptp(picture[:25].mean(axis=0)) > 30


def test_flames_are_not_posterised():
    scene = landscape(contrast=60)
    scene[:90, :110] = landscape(1, 7000)[:90, :110] + 20000
    picture = play(film([scene]), "auto")[0]
    flames = np.s_[:80, :100]
    assert np.corrcoef(picture[flames].ravel(), scene[flames].ravel())[0, 1] > 0.8


def test_beats_clahe_on_real_stills(real_data):
    paths = trials.half(sorted((real_data / "infrared100").glob("*.png")), "tuning")
    images = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in paths]
    ours = trials.still_figures(auto, images)
    clahe = trials.still_figures(cv2.createCLAHE(2, (8, 8)).apply, images)
    assert ours["entropy"] >= clahe["entropy"] + 0.2
    assert ours["detail"] >= 1.25 * clahe["detail"]
    assert ours["ambe"] <= 3
    assert ours["ssim"] >= 0.8
    assert ours["clipped"] <= 0.5
    assert ours["noise_gain"] <= 0.7 * clahe["noise_gain"]


def test_a_real_empty_sky_gets_calmer(real_data):
    with streamer.open_source(str(real_data / "video-halmstad" / "IR_AIRPLANE_002.mp4")) as source:
        frames = [frame.raw for frame in itertools.islice(source, 20)]
    assert play(frames, "auto")[-1].std() < 0.6 * frames[-1].std()
