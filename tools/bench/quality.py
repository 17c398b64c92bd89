"""The picture quality of `auto`: stills beside its peers, steadiness on video, and the clean-up."""

import itertools
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np

import streamer
from streamer.frame import Image
from streamer.metrics.legibility import LEGIBILITY
from tools.bench import trials
from tools.bench.common import argument_parser, as_uint8, load_frames, print_table


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument(
        "--stills-only", action="store_true", help="print the tables of stills alone"
    )
    parser.add_argument(
        "--half", choices=trials.HALVES, default="tuning", help="of the stills (default: tuning)"
    )
    parser.add_argument(
        "--fixed", metavar="SOURCE", action="append", help="a warm body before a fixed 9 Hz camera"
    )
    parser.add_argument("--sky", metavar="SOURCE", help="a video of empty sky")
    options = parser.parse_args()
    stills = trials.half(list(_stills(options.data)), options.half)
    if not stills:
        raise SystemExit(f"no images in {options.data}; give --data a folder of thermal images")
    images = [as_uint8(still) for still in stills]
    if stills[0].itemsize == 2:
        _print_raw_stills(stills)
    else:
        _print_stills(images)
    if options.fixed:
        _print_fixed_cameras(options.fixed)
    if not options.stills_only:
        _print_video()
        _print_faint_person()
        _print_cleanup(images)
    if options.sky:
        _print_sky(options.sky)


def _stills(folder: Path | None) -> Iterator[Image]:
    if folder is None:
        yield from load_frames(None, 6)
        return
    for path in sorted(folder.glob("*")):
        if path.is_file() and (image := cv2.imread(str(path), cv2.IMREAD_ANYDEPTH)) is not None:
            yield image


def _print_raw_stills(stills: list[Image]) -> None:
    specs = ("none", "clahe", "fieldscale", "auto:local=false", "auto")
    rows = [(spec, *trials.raw_figures(spec, stills).values()) for spec in specs]
    target = ("Target", "≥ 13", "≥ 5.7", "≤ 2", "≤ 15", "≤ 6")
    print_table(("Enhancer", *LEGIBILITY), [*rows, target], f"{len(stills)} raw stills")

    falls = [fall for still in stills if (fall := trials.real_stripe_reduction(still))]
    if falls:
        title = f"Real stripes in the flattest band of {len(falls)} stills"
        print_table(("Columns, dB", "Rows, dB"), [np.mean(falls, axis=0).tolist()], title)


def _print_fixed_cameras(sources: list[str]) -> None:
    rows = []
    for source, spec in itertools.product(sources, ("none", "fieldscale", "auto")):
        with streamer.open_source(source) as opened:
            frames = [frame.raw for frame in itertools.islice(opened, 1000)]
        pictures = trials.play(frames, spec, fps=9)
        figures = trials.stand_out(frames, pictures), trials.tile_flicker(pictures)
        rows.append((Path(source).name, spec, *figures))
    print_table(("Clip", "Enhancer", "Stand-out", "Flicker"), rows, "Fixed cameras")


def _print_stills(images: list[Image]) -> None:
    ours = trials.still_figures(lambda image: streamer.enhance(image, "auto"), images)
    clahe = trials.still_figures(cv2.createCLAHE(2, (8, 8)).apply, images)
    targets = (
        ("Entropy", "entropy", "≥", clahe["entropy"] + 0.2),
        ("Detail", "detail", "≥", 1.25 * clahe["detail"]),
        ("AMBE", "ambe", "≤", 3),
        ("SSIM", "ssim", "≥", 0.8),
        ("Pixels at 0 or 255, %", "clipped", "≤", 0.5),
        ("Noise gain", "noise_gain", "≤", 0.7 * clahe["noise_gain"]),
    )
    rows = []
    for label, key, sign, target in targets:
        met = ours[key] >= target if sign == "≥" else ours[key] <= target
        figures = f"{ours[key]:.3f}", f"{clahe[key]:.3f}", f"{sign} {target:.3f}"
        rows.append((label, *figures, "yes" if met else "no"))
    print_table(("Measure", "auto", "CLAHE", "Target", "Met"), rows, f"{len(images)} stills")


def _print_video() -> None:
    specs = ("mabhe", "mabhe:smooth=1.5", "auto")
    rows = []
    for depth, fps in itertools.product((8, 16), (9, 60)):
        steps = [trials.step_on_entry(spec, fps, depth) for spec in specs]
        rows.append(
            (f"{depth} bits, {fps} Hz", *steps, trials.seconds_to_settle("auto", fps, depth))
        )
    title = "The background's largest step as a warm object enters, in grey levels"
    print_table(("Video", *specs, "auto: seconds to settle after a cut"), rows, title)


def _print_faint_person() -> None:
    specs = ("none", "auto")
    rows = [
        (view, *("{:.0f} ({:.1f})".format(*trials.faint_person(spec, view)) for spec in specs))
        for view in ("nothing", "fire", "cold sky")
    ]
    title = "A person 0.5 °C above the ground: contrast (ground's deviation), in grey levels"
    print_table(("Also in view", *specs), rows, title)


def _print_cleanup(images: list[Image]) -> None:
    rows: list[tuple[str, float]] = []
    # Stripes of an image's own go too, and would count as an error.
    cleaned = [trials.clean([image], stripes=True)[0] for image in images]
    for deviation in (2, 4, 8):
        for label, stills in (("the stills", images), ("the stills, cleaned first", cleaned)):
            falls = [trials.stripe_reduction([one], deviation, i) for i, one in enumerate(stills)]
            rows.append((f"Stripes of {deviation} levels added to {label}, dB", np.mean(falls)))
    wide = trials.landscape(shape=(256, 640))
    fall = partial(trials.stripe_reduction, deviation=2 * trials.NOISE)
    rows.append(
        ("Stripes of twice the noise, still camera, dB", fall(trials.film([wide[:, :320]] * 60)))
    )
    panned = trials.film(wide[:, 4 * i : 4 * i + 320] for i in range(60))
    rows.append(("Stripes of twice the noise, panning, dB", fall(panned)))
    rows.append(("Row stripes of twice the noise, dB", fall(panned, axis=1)))
    rows.append(("Error in a pan over a dull scene, over the noise", trials.error_in_pan()))
    rows.append(("Temporal noise, dB", trials.noise_and_trail(0.1)[0]))
    for times in (1, 2, 10):
        trail = trials.noise_and_trail(times * trials.NOISE)[1]
        rows.append((f"Trail of a target {times}× the noise, % of it", round(100 * trail, 1)))
    print_table(("Clean-up", "Figure"), rows, "Clean-up")


def _print_sky(source: str) -> None:
    with streamer.open_source(source) as opened:
        frames = [frame.raw for frame in itertools.islice(opened, 60)]
    rows = []
    for spec in ("none", "clahe", "mabhe", "auto"):
        upper = np.array(trials.play(frames, spec), np.float32)[10:, : len(frames[0]) // 2]
        rows.append(
            (spec, float(np.diff(upper, axis=2).std()), float(np.diff(upper, axis=0).std()))
        )
    title = "The upper half of the sky video: deviation of the steps, in grey levels"
    print_table(("Enhancer", "Pixel to pixel", "Frame to frame"), rows, title)


if __name__ == "__main__":
    main()
