from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamer.enhancers.spec import apply_chain, parse_spec
from streamer.enhancers.video import VideoEnhancer
from tools.bench import trials
from tools.bench.trials import film, landscape, play, shift

STEADY = ["auto", "mabhe:smooth=1.5"]


def jobs(frames, spec, fps=30, **options):
    enhancer = VideoEnhancer(parse_spec(spec))
    return [enhancer.prepare(raw, seconds=i / fps, **options) for i, raw in enumerate(frames)]


def warm_side(scene):
    scene = scene.copy()
    scene[:, -64:] += 500
    return scene


def panning(count):
    wide = landscape(shape=(128, 400))
    return [wide[:, 3 * i : 3 * i + 160] for i in range(count)]


def test_8_bits_pass_unchanged():
    frames = film(panning(3), depth=8)
    assert np.array_equal(play(frames, "none"), frames)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("spec", ["mabhe", "none+mabhe+mabhe"])
def test_published_methods_stay_exact(depth, spec):
    for job in jobs(film(panning(4), depth), spec):
        before, after = job.run()
        assert np.array_equal(after, apply_chain(before, parse_spec(spec)))


@pytest.mark.parametrize("spec", ["auto", "mabhe+auto", "auto+none+mabhe:smooth=1"])
def test_jobs_give_the_same_bytes_on_any_thread_in_any_order(spec):
    frames = film(panning(12))
    originals = np.array(frames)
    in_order = play(frames, spec)
    with ThreadPoolExecutor(3) as pool:
        backwards = list(pool.map(lambda job: job.run()[1], jobs(frames, spec)[::-1]))
    assert np.array_equal(backwards[::-1], in_order)
    assert np.array_equal(frames, originals)


@pytest.mark.parametrize("fps", [9, 60])
@pytest.mark.parametrize("depth", [8, 16])
def test_a_warm_object_hardly_moves_the_background(fps, depth):
    limit = trials.step_on_entry("mabhe", fps, depth) / 4
    for spec in STEADY:
        assert trials.step_on_entry(spec, fps, depth) <= limit


@pytest.mark.parametrize("spec", [*STEADY, "none"])
@pytest.mark.parametrize("depth", [8, 16])
def test_the_picture_settles_soon_after_a_cut(spec, depth):
    assert trials.seconds_to_settle(spec, 9, depth) <= 0.5


def test_unrelated_stills_do_not_affect_each_other():
    stills = film([landscape(seed, 100 + 10 * seed) for seed in range(8)], depth=8)
    assert np.array_equal(play(stills, "auto"), [play([still], "auto")[0] for still in stills])


@pytest.mark.parametrize("spec", [*STEADY, "none"])
def test_9_and_60_hz_adapt_at_one_speed(spec):
    still = landscape()
    slow, fast = (play(film([still] + [warm_side(still)] * fps), spec, fps) for fps in (9, 60))
    moved = shift(fast[0][:, :200], fast[-1][:, :200])
    assert moved > 5
    assert shift(slow[-1][:, :200], fast[-1][:, :200]) < 0.15 * moved


@pytest.mark.parametrize("spec", STEADY)
def test_the_shutter_holds_gain_and_curve(spec):
    scene, blade = film([landscape(), landscape(contrast=1) + 900])
    enhancer = VideoEnhancer(parse_spec(spec))
    first = enhancer.prepare(scene, seconds=0)
    for i in range(1, 20):
        held = enhancer.prepare(blade, seconds=i / 9, shutter=True)
        assert (held.limits, held.flicker) == (first.limits, 0)
    assert shift(enhancer.prepare(scene, seconds=20 / 9).run()[1], first.run()[1]) < 0.5


@pytest.mark.parametrize("spec", ["none", "auto"])
def test_a_locked_range_gives_a_temperature_one_grey(spec):
    scenes = [landscape(seed) + 300 * seed for seed in range(3)]
    for scene in scenes:
        scene[80:180, 80:180] = 29250
    for job in jobs(film(scenes), spec, limits=(29000, 30000)):
        assert job.limits == (29000, 30000)
        assert job.run()[1][120:140, 120:140].mean() == pytest.approx(255 / 4, abs=1)


def test_flicker_is_the_step_that_the_background_takes():
    still = landscape()
    frames = film([still, still, warm_side(still)], depth=8)
    _, calm, jolted = jobs(frames, "mabhe")
    step = shift(calm.run()[1][:, :256], jolted.run()[1][:, :256])
    assert calm.flicker < 0.3
    assert jolted.flicker == pytest.approx(step, rel=0.25)


@pytest.mark.parametrize("spec", [*STEADY, "none"])
def test_a_change_of_units_does_not_show(spec):
    still = landscape()
    frames = film([still, warm_side(still), warm_side(still)])
    enhancer = VideoEnhancer(parse_spec(spec))
    for i in range(2):
        enhancer.prepare(frames[i], seconds=i / 30)
    enhancer.rescale(2, -40000)
    converted = (frames[2].astype(int) * 2 - 40000).astype(np.uint16)
    assert shift(enhancer.prepare(converted, seconds=2 / 30).run()[1], play(frames, spec)[2]) < 1


def test_a_new_chain_keeps_the_gain():
    still = landscape()
    frames = film([still, warm_side(still)])
    enhancer = VideoEnhancer(parse_spec("auto"))
    enhancer.prepare(frames[0], seconds=0)
    enhancer.chain = parse_spec("mabhe")
    job = enhancer.prepare(frames[1], seconds=1 / 30)
    assert job.limits == jobs(frames, "none")[1].limits
    assert np.array_equal(job.run()[1], apply_chain(job.run()[0], enhancer.chain))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spec", STEADY)
def test_any_size_type_content_and_clock(spec):
    rng = np.random.default_rng(0)
    enhancer = VideoEnhancer(parse_spec(spec))
    for shape in [(1, 1), (1, 5000), (5000, 1), (2, 3), (16, 16), (17, 900), (900, 17)]:
        for dtype in (np.uint8, np.uint16):
            black = np.zeros(shape, dtype)
            wild = rng.integers(0, np.iinfo(dtype).max + 1, shape, dtype)
            wild.flags.writeable = False
            for raw in (black, black, ~black, wild, wild, wild % 2, black + 9, black + 9):
                job = enhancer.prepare(raw, seconds=rng.uniform(-3, 3), shutter=rng.random() < 0.2)
                assert [(p.shape, p.dtype) for p in job.run()] == [(shape, np.uint8)] * 2
                assert np.isfinite([*job.limits, job.flicker]).all()
