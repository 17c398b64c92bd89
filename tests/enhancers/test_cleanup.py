import cv2
import numpy as np
import pytest

from streamer.enhancers.cleanup import correction, dead_pixels, stripes
from tools.bench import trials
from tools.bench.trials import NOISE, clean, difference, film, landscape, play

f32 = np.float32


def panning(count, contrast=150, speed=3):
    wide = landscape(contrast=contrast, shape=(256, 320 + speed * count))
    return [wide[:, speed * i : speed * i + 320].copy() for i in range(count)]


def block_means(plane):
    padded = np.pad(plane, [(0, -side % 16) for side in plane.shape], constant_values=np.nan)
    return np.nanmean(padded.reshape(len(padded) // 16, 16, -1, 16), axis=(1, 3))


@pytest.mark.parametrize(("height", "width"), [(256, 320), (243, 309)])
def test_correction_equals_the_plain_version(height, width):
    rng = np.random.default_rng(0)
    rows, columns, gains = (rng.normal(0, 9, size).astype(f32) for size in (height, width, width))
    pattern = stripes.StripePattern(rows, columns, gains, f32(29000), f32(1 / 200))
    corrector, average = correction.Corrector(), None
    least = block_means(np.zeros((height, width)))
    view = correction.VIEW_STILL, correction.VIEW_MOVING
    for whole in film(panning(5, contrast=60, speed=1)):
        raw = whole[:height, :width].copy()
        raw[7, 9], raw[-1, -1] = 0, 65535  # clipped pixels have no stripe
        stripe = rows[:, None] + columns + gains * np.clip((raw - 29000.0) / 200, -1, 1)
        counts = raw - np.where(np.isin(raw, (0, 65535)), 0, stripe)
        change = counts - (average := counts if average is None else average)
        patch = abs(cv2.blur(change, (3, 3), borderType=cv2.BORDER_CONSTANT)) / NOISE
        pixel = np.minimum(abs(change) / NOISE, correction.PIXEL_MOVING)
        floor = np.interp(least.mean(), view, (correction.STILL_WEIGHT, correction.PAN_WEIGHT))
        weights = (
            np.interp(patch, (correction.PATCH_STILL, correction.PATCH_MOVING), (0, 1)),
            np.interp(pixel, (correction.PIXEL_STILL, correction.PIXEL_MOVING), (0, 1)),
            np.kron(least.clip(floor), np.ones((16, 16)))[:height, :width],
        )
        average += change * np.max(weights, axis=0)
        excess = block_means(pixel**2) - 2 / (2 - least.clip(floor))
        wanted = np.interp(excess, (correction.BLOCK_STILL, correction.BLOCK_MOVING), (0, 1))
        least += correction.BLOCK_FOLLOWING * (wanted - least)
        error = corrector.correct(raw, pattern, NOISE, restart=False) - average
        assert abs(error).max() < 1.05
        assert abs(error.mean(axis=0)).max() < 0.15
    assert floor > correction.STILL_WEIGHT


def test_step_sums_equal_the_plain_version():
    rng = np.random.default_rng(0)
    raw, known = rng.integers(0, 9, (50, 37), np.uint16), rng.normal(0, 1, (2, 36)).astype(f32)
    sums = np.zeros((stripes.SUMS, stripes.BANDS, 36), f32)
    stripes._sum_steps(raw, *known, *f32([4, 0.5, 0.1, 8]), np.zeros((3, 40), f32), sums)
    plain = np.zeros(sums.shape)
    for y, row in enumerate(raw.astype(float)):
        steps, warmth = np.diff(row), np.clip((row[1:] + row[:-1] - 8) / 4, -1, 1)
        clipped = np.isin(row[:-1], (0, 8))
        busy = np.where(clipped, 1e3, 0.1 * (steps - known[0] - known[1] * warmth) ** 2)
        weights = (1 + np.convolve(busy, np.ones(5) / 5, "same")) ** -3
        terms = np.ones(36), steps, warmth, warmth**2, warmth * steps
        plain[:, y * stripes.BANDS // 50] += weights * terms
    assert sums == pytest.approx(plain, abs=1e-5)


def test_row_stripes_fall_and_a_horizon_stays():
    scene = landscape(contrast=60)
    scene[:100] -= 400
    assert trials.stripe_reduction(film([scene] * 20), 10, axis=1) >= 10


def test_stripes_that_only_a_cold_sky_shows_are_removed():
    scene = landscape(contrast=20)
    scene[:100] -= 2000
    gains = np.random.default_rng(0).normal(0, 0.004, 320)
    raw = film([scene + gains * (scene - trials.AMBIENT)])[0]
    before, after = (difference(image, scene) for image in (raw, clean([raw], stripes=True)[0]))
    assert trials.stripiness(after[:100]) < trials.stripiness(before[:100]) / 3
    assert trials.stripiness(after[100:]) < NOISE / 4


def test_a_pan_is_no_worse_for_the_temporal_filter():
    assert trials.error_in_pan() < 1.02


def test_marks_equal_the_plain_version():
    raw = np.random.default_rng(0).integers(0, 65536, (20, 70), np.uint16)
    marks = np.zeros(raw.shape, bool)
    dead_pixels._mark_apart(raw, np.int32(9000), marks)
    x = raw.astype(int)
    gaps = x[1:-1, 1:-1] - np.array([x[:-2, 1:-1], x[2:, 1:-1], x[1:-1, :-2], x[1:-1, 2:]])
    expected = ((gaps > 9000).sum(axis=0) >= 3) | ((gaps < -9000).sum(axis=0) >= 3)
    assert np.array_equal(marks, np.pad(expected, 1))


@pytest.mark.parametrize(
    ("frames", "deviation"),
    [
        pytest.param(lambda: film(panning(40)), 10, id="panning"),
        pytest.param(lambda: film([landscape(contrast=60)] * 40), 10, id="still camera"),
        pytest.param(lambda: film([landscape()], depth=8), 4, id="one 8-bit still"),
    ],
)
def test_stripes_fall_by_10_db(frames, deviation):
    assert trials.stripe_reduction(frames(), deviation) >= 10


@pytest.mark.parametrize("blur", [0.1, 1.2])
@pytest.mark.parametrize("top", [0, 100])
def test_poles_and_walls_stay(blur, top):
    things = np.zeros(trials.SHAPE, f32)
    things[top:, 60] = things[top:, 120:124] = things[top:, 230:] = 300
    things = cv2.GaussianBlur(things, (0, 0), blur)
    scene = landscape(contrast=40) + things
    striped = scene + np.random.default_rng(0).normal(0, 8, 320)
    error = difference(clean(film([striped] * 30), stripes=True)[-1], scene).mean(axis=0)
    assert abs(error).max() < 0.1 * 300


def test_a_picture_without_stripes_is_left_nearly_alone():
    raw = film([landscape()])[0]
    assert difference(clean([raw], stripes=True)[0], raw).std() < 0.2 * NOISE


def test_real_stripes_fade(real_data):
    def roughness(image):
        return np.diff(image.mean(axis=0)[4:-4], 2).std()

    for path in sorted((real_data / "dlsnuc-stripes").glob("*.png")):
        image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        assert roughness(clean([image], stripes=True)[0]) < roughness(image) / 5


@pytest.mark.parametrize("fps", [9, 60])
def test_stuck_pixels_are_repaired_within_a_second(fps):
    scene = landscape()
    frames = film([scene] * fps)
    places = ([0, 50, 90, 90, 255, 130], [0, 60, 200, 201, 17, 319])
    for raw in frames:
        raw[places] = 0, 65535, 31000, 31000, 100, 40000
    cleaned = clean(frames, fps, dead_pixels=True)
    assert np.array_equal(cleaned[0], frames[0])
    assert abs(difference(cleaned[-1], scene)[places]).max() < 60
    assert np.count_nonzero(cleaned[-1] != frames[-1]) == 6
    assert frames[-1][0, 0] == 0


def test_a_hot_pixel_is_found_when_the_scene_moves_behind_it():
    scenes = panning(40, contrast=500, speed=9)
    frames = film(scenes)
    for raw in frames:
        raw[70, 70] += 2000
    assert abs(difference(clean(frames, 9, dead_pixels=True)[-1], scenes[-1])[70, 70]) < 100


def test_true_one_pixel_targets_stay():
    scene = landscape()
    scene[40, 40] += 800  # hovering
    scene[79:82, 79:82] += np.outer((15, 100, 15), (15, 100, 15))  # saturating, with a lens's glow
    frames = film([scene] * 90)
    for i, raw in enumerate(frames):
        raw[80, 80] = 39000
        raw[120, 50 + i // 4] = 31000  # creeping
    assert np.array_equal(clean(frames, dead_pixels=True), frames)


def test_a_pixel_that_recovers_is_released():
    frames = film([landscape()] * 30)
    for raw in frames[:20]:
        raw[50, 50] = 0
    frames[-1][50, 50] += 900
    cleaned = clean(frames, dead_pixels=True)
    assert cleaned[19][50, 50] > 0
    assert np.array_equal(cleaned[-1], frames[-1])


@pytest.mark.parametrize("contrast", [2 * NOISE, 5 * NOISE, 100 * NOISE])
def test_noise_falls_with_no_trail(contrast):
    decibels, trail = trials.noise_and_trail(contrast)
    assert decibels > 6
    assert abs(trail * contrast) < NOISE / 4


def test_a_moving_point_keeps_its_contrast():
    scenes = [landscape() for _ in range(12)]
    for i, scene in enumerate(scenes):
        scene[100, 100 + i] += 10 * NOISE
    frames = film(scenes)
    change = difference(clean(frames, denoise=True)[-1], frames[-1])
    assert abs(change[100, 110:112]).max() <= 1


def test_clean_up_follows_auto_unless_switched():
    frames = film([landscape() + np.arange(320) % 2 * 40] * 3)
    off = dict.fromkeys(("stripes", "dead_pixels", "denoise"), False)
    on = dict.fromkeys(off, True)
    assert np.array_equal(play(frames, "auto"), play(frames, "auto", **on))
    assert np.array_equal(play(frames, "mabhe"), play(frames, "mabhe", **off))
    assert not np.array_equal(play(frames, "auto"), play(frames, "auto", **off))
