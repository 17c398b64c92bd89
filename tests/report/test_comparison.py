import numpy as np
import pytest

import streamer
from streamer.engine.settings import PictureSettings
from streamer.enhancers.spec import parse_spec
from streamer.enhancers.video import VideoEnhancer
from streamer.frame import Frame
from streamer.report.comparison import Comparison
from streamer.report.sample import Excerpt
from streamer.report.sweep import parse_sweeps
from streamer.report.trial import try_enhancer
from tests.enhancers.samples import scene


def compare(specs, pictures, best="entropy"):
    comparison = Comparison(parse_sweeps(specs), [], best, PictureSettings())
    for picture in pictures:
        comparison.add(Excerpt("a", None, (Frame(raw=picture),)), len(pictures), lambda spec: None)
    return comparison


@pytest.mark.parametrize("spec", ["auto", "plateau:smooth=1"])
def test_a_trial_gives_the_picture_of_a_run(spec):
    frames = [Frame(raw=scene(np.uint16, seed=n), meta={"media_time": n / 9}) for n in range(5)]
    video = VideoEnhancer(parse_spec(spec))
    jobs = [video.prepare(frame.raw, seconds=frame.meta["media_time"]) for frame in frames]
    trial = try_enhancer(spec, Excerpt("a", 4, tuple(frames)), PictureSettings())
    assert np.array_equal(trial[:2], jobs[-1].run())


@pytest.mark.parametrize(("name", "choose"), [("entropy", max), ("ambe", min), ("ms_ssim", max)])
def test_the_best_of_a_sweep_goes_by_the_metrics_own_direction(name, choose):
    pictures = [scene(seed=seed) for seed in range(2)]
    comparison = compare(["clahe:clip=1..9/2"], pictures, name)

    def score(spec):
        return sum(streamer.measure(p, streamer.enhance(p, spec), [name])[name] for p in pictures)

    assert comparison.contenders() == [choose(comparison.values, key=score)]


@pytest.mark.parametrize("count", [1, 12, 13, 60])
def test_up_to_twelve_frames_from_all_through_get_pictures(count):
    shown = list(compare(["none"], [scene(shape=(12, 12))] * count).shown)
    assert len(shown) == min(count, 12)
    assert np.diff([*shown, count]).max() <= count // 12 + 1


def test_a_blank_frame_does_not_decide_the_mean():
    comparison = compare(["none", "he"], [scene() * 0, scene()])
    expected = streamer.measure(scene(), streamer.enhance(scene(), "he"))["psnr"]
    assert comparison.mean("he", "psnr") == expected
    assert comparison.mean("none", "psnr") == np.inf
