import itertools

import cv2
import numpy as np
import pytest

import streamer
from streamer.enhancers.auto import octagons, render
from streamer.enhancers.auto.mapping import fit_mapping
from tools.bench import trials
from tools.bench.trials import film, landscape, play


def auto(image, **params):
    return streamer.enhance(image, "auto", **params)


def plain_render(image, mapping):
    """In counts and float64, with OpenCV's morphology."""
    noise, grain_gain, detail_gain, faint_gain = mapping.gains
    pad = 40
    x = np.pad(image, pad, "edge").clip(mapping.counts[0], mapping.counts[-1]).astype(float)
    mean = cv2.blur(x, (3, 3))
    variance = cv2.blur(x * x, (3, 3)) - mean * mean
    calm = x + (mean - x) * np.minimum(render.GRAIN * noise**2 / np.maximum(variance, 1e-9), 1)
    detail = 0
    for square, diamond in octagons.OCTAGONS:
        radius = square + 2 * diamond
        dy, dx = np.abs(np.mgrid[-radius : radius + 1, -radius : radius + 1])
        element = (dx + dy <= 2 * (square + diamond)).astype(np.uint8)
        detail += cv2.morphologyEx(calm, cv2.MORPH_TOPHAT, element) / 3
        detail -= cv2.morphologyEx(calm, cv2.MORPH_BLACKHAT, element) / 3
    level = mapping.tone(calm) + grain_gain * (x - calm)
    toned = 2 * abs(mapping.tone(calm) - mapping.tone(calm - detail / 2))
    size = np.minimum(abs(detail), toned / (render.FLAT * grain_gain))
    size *= size / (size + render.CORING * noise)
    lift = detail_gain * size + faint_gain * size / (1 + faint_gain * size / render.FAINT_LIMIT)
    room = render.ROOM * np.where(detail > 0, 254 - level, level - 1)
    room = room.clip(1e-3, render.DETAIL_LIMIT)
    level += np.sign(detail) * lift * room / np.hypot(room, lift)
    return level.clip(0, 255)[pad:-pad, pad:-pad]


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("shape", [(1, 7), (9, 1), (5, 4), (97, 131), (420, 1500)])
def test_equals_the_plain_version(depth, shape):
    image = film([landscape(shape=(420, 1500))[: shape[0], : shape[1]]], depth)[0]
    mapping = fit_mapping(image, 1.0)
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
def test_a_step_gets_no_halo(depth):
    scene = np.full(trials.SHAPE, trials.AMBIENT, np.float32)
    scene[:, 160:] += 300
    profile = play(film([scene], depth), "auto")[0].mean(axis=0)
    assert np.ptp(profile[:159]) < 2
    assert np.ptp(profile[161:]) < 2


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
    paths = sorted((real_data / "infrared100").glob("*.png"))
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
