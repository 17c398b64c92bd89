"""Trials of picture quality, which the quality benchmark prints and the tests hold to limits.

Simulated scenes are in hundredths of a kelvin, with 0.05 K of noise.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from skimage.metrics import structural_similarity

from streamer.enhancers.spec import parse_spec
from streamer.enhancers.video import VideoEnhancer
from streamer.frame import Image
from streamer.metrics import measure
from streamer.metrics.legibility import LEGIBILITY, TILE, legibility

Scene = NDArray[np.float32]
SHAPE = (256, 320)
AMBIENT = 29000
NOISE = 5.0
STILL_MEASURES = ("entropy", "detail", "ambe", "ssim", "clipped", "noise_gain")
HALVES = ("tuning", "reporting")


def half(items: Sequence[Any], which: str) -> list[Any]:
    """Of a set in the order of its names: the first, third and so on tune, the others report."""
    return list(items[HALVES.index(which) :: 2])


def landscape(seed: int = 0, contrast: float = 150, shape: tuple[int, int] = SHAPE) -> Scene:
    """Warm and cool patches of every size."""
    rng = np.random.default_rng(seed)
    field = np.zeros(shape, np.float32)
    for cell in (4, 8, 16, 32, 64):
        coarse = rng.standard_normal((shape[0] // cell + 2, shape[1] // cell + 2), np.float32)
        field += cell * cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)
    return AMBIENT + (field - field.mean()) * np.float32(contrast / field.std())


def film(scenes: Iterable[Scene], depth: int = 16, seed: int = 0) -> list[Image]:
    """What a sensor makes of the scenes. At 8 bits, a grey level is 0.05 K."""
    rng = np.random.default_rng(seed)
    frames = []
    for scene in scenes:
        counts = scene + NOISE * rng.standard_normal(scene.shape, np.float32)
        if depth == 8:
            counts = (counts - AMBIENT) / 5 + 100
        frames.append(np.rint(counts).clip(0, 2**depth - 1).astype(f"uint{depth}"))
    return frames


def play(frames: Iterable[Image], spec: str, fps: float = 30, **switches: Any) -> list[Image]:
    enhancer = VideoEnhancer(parse_spec(spec), **switches)
    return [enhancer.prepare(raw, seconds=i / fps).run()[1] for i, raw in enumerate(frames)]


def still_figures(enhance: Callable[[Image], Image], images: Sequence[Image]) -> dict[str, float]:
    """Means of STILL_MEASURES over 8-bit images."""
    rng = np.random.default_rng(0)
    rows = []
    for image in images:
        result = enhance(image)
        figures = measure(image, result)
        blurred = cv2.GaussianBlur(result.astype(np.float32), (0, 0), 1.5)
        squares = np.diff(blurred, axis=0)[:, :-1] ** 2 + np.diff(blurred, axis=1)[:-1] ** 2
        noisy = np.rint(image + rng.normal(0, 2, (2, *image.shape))).clip(0, 255).astype(np.uint8)
        ssim = structural_similarity(
            image, result, gaussian_weights=True, use_sample_covariance=False, data_range=255
        )
        rows.append(
            (
                figures["entropy"],
                np.sqrt(squares / 2).mean(),
                figures["ambe"],
                ssim,
                100 * np.mean((result == 0) | (result == 255)),
                difference(*map(enhance, noisy)).std() / difference(*noisy).std(),
            )
        )
    return dict(zip(STILL_MEASURES, np.mean(rows, axis=0).tolist(), strict=True))


def raw_figures(spec: str, stills: Sequence[Image]) -> dict[str, float]:
    """Means of LEGIBILITY over raw stills, each alone."""
    rows = [list(legibility(raw, play([raw], spec)[0]).values()) for raw in stills]
    return dict(zip(LEGIBILITY, np.nanmean(rows, axis=0).tolist(), strict=True))


def stand_out(frames: Sequence[Image], pictures: Sequence[Image]) -> float:
    """For a fixed camera: the median ratio of a warm, moving body's contrast to the clutter's."""
    empty, ratios = np.percentile(frames, 20, axis=0), []
    for raw, picture in zip(frames, pictures, strict=True):
        heat = cv2.GaussianBlur(difference(raw, empty), (0, 0), 1)
        heat = heat - np.median(heat)
        if heat.max() > 60:
            body = heat > heat.max() / 2
            near = cv2.dilate(body.astype(np.uint8), np.ones((41, 41))) > body
            contrast = picture[body].mean() - picture[near].mean()
            ratios.append(contrast / max(picture[near].std(), 0.3))
    return float(np.median(ratios))


def tile_flicker(pictures: Sequence[Image]) -> float:
    """For a fixed camera: the median tile's step in brightness from frame to frame, averaged."""
    down, across = (side // TILE for side in pictures[0].shape)
    tiles = np.array(pictures)[:, : down * TILE, : across * TILE]
    means = tiles.reshape(-1, down, TILE, across, TILE).mean(axis=(2, 4))
    return float(np.median(np.abs(np.diff(means, axis=0)), axis=(1, 2)).mean())


def difference(first: Image, second: Image) -> Scene:
    return first.astype(np.float32) - second


def shift(first: Image, second: Image) -> float:
    """How far the grey levels have moved, with the noise averaged out over 16×16 pixels."""
    change = difference(first, second)
    blocks = (change.shape[1] // 16, change.shape[0] // 16)
    return float(np.abs(cv2.resize(change, blocks, interpolation=cv2.INTER_AREA)).mean())


def step_on_entry(spec: str, fps: float, depth: int, heat: float = 1500) -> float:
    """The background's largest step between frames, as a warm thing fills a fifth of the view."""
    still = landscape()
    entered = still.copy()
    entered[:, -64:] += heat
    pictures = play(film([still] * 8 + [entered] * 8, depth), spec, fps)
    background = [picture[:, :208] for picture in pictures[4:]]
    return max(map(shift, background, background[1:]))


def seconds_to_settle(spec: str, fps: float, depth: int) -> float:
    """From a cut until the picture stays within 2 levels of one that began with the new scene."""
    earlier = film([landscape(1, contrast=60) - 200] * 8, depth)
    later = film([landscape(2) + 100] * round(fps), depth)
    pictures = play(earlier + later, spec, fps)[len(earlier) :]
    settled = play(later, spec, fps)
    unsettled = [
        i + 1 for i, pair in enumerate(zip(pictures, settled, strict=True)) if shift(*pair) > 2
    ]
    return max(unsettled, default=0) / fps


def faint_person(spec: str, distraction: str) -> tuple[float, float]:
    """A person 0.5 K above the ground: their contrast and the ground's deviation, in levels."""
    scene = landscape(contrast=15)
    if distraction == "fire":
        scene[20:110, 220:310] = landscape(1, 7000)[:90, :90] + 20000
    elif distraction == "cold sky":
        scene[:110] -= np.linspace(6000, 3000, 110)[:, None]
    empty = scene.copy()
    scene[180:204, 100:110] += 50
    picture, ground = (play(film([view]), spec)[0] for view in (scene, empty))
    contrast = difference(picture, ground)[182:202, 102:108].mean()
    return float(contrast), float(ground[170:214, 85:125].std())


def stripe_reduction(
    frames: Sequence[Image], deviation: float, seed: int = 0, axis: int = 0
) -> float:
    """Decibels by which stripes added to the frames have fallen by the last one.

    They run along `axis`.
    """
    stripes = np.random.default_rng(seed).normal(0, deviation, frames[0].shape[1 - axis])
    stripes = np.expand_dims(stripes, axis)
    top = np.iinfo(frames[0].dtype).max
    striped = [np.rint(raw + stripes).clip(0, top).astype(raw.dtype) for raw in frames]
    cleaned = clean(striped, stripes=True)[-1]
    before, after = (difference(raw, frames[-1]).mean(axis=axis) for raw in (striped[-1], cleaned))
    return float(20 * np.log10(before.std() / after.std()))


def real_stripe_reduction(still: Image) -> tuple[float, float] | None:
    """Decibels by which a still's own columns and rows grow smoother, in its flattest window."""
    smooth = cv2.GaussianBlur(still.astype(np.float32), (0, 0), 2)
    roughness = np.abs(smooth - cv2.GaussianBlur(smooth, (0, 0), 4))
    rough = cv2.blur(roughness, (128, 128))[64:-64, 64:-64]
    if not rough.size:
        return None
    top, left = np.unravel_index(rough.argmin(), rough.shape)
    window = np.s_[top : top + 128, left : left + 128]
    before, after = still[window], clean([still], stripes=True)[0][window]
    columns = 20 * np.log10(stripiness(before) / stripiness(after))
    return columns, 20 * np.log10(stripiness(before.T) / stripiness(after.T))


def stripiness(image: Image) -> float:
    """The deviation of the columns' medians, less the mean of nine columns."""
    plane = np.ascontiguousarray(image, np.float32)
    return float(np.median(plane - cv2.blur(plane, (9, 1)), axis=0).std())


def error_in_pan(speed: int = 4) -> float:
    """What the temporal filter leaves, over the noise, where a dull scene's pan is hard to see."""
    wide = landscape(contrast=60, shape=(128, 160 + 20 * speed))
    scenes = [wide[:, speed * i : speed * i + 160] for i in range(20)]
    errors = np.array(clean(film(scenes), denoise=True)[8:], np.float32) - scenes[8:]
    return float(errors.std() / NOISE)


def noise_and_trail(contrast: float) -> tuple[float, float]:
    """Decibels of noise removed, and the share of a moving target's contrast left behind it."""
    still = landscape()
    scenes = [still.copy() for _ in range(30)]
    for i, scene in enumerate(scenes):
        scene[100:140, 8 * i : 8 * i + 8] += contrast
    errors = [
        difference(raw, scene)
        for raw, scene in zip(clean(film(scenes), denoise=True), scenes, strict=True)
    ]
    trail = np.mean([errors[i][100:140, 8 * i - 8 : 8 * i].mean() for i in range(10, 30)])
    return float(20 * np.log10(NOISE / errors[-1][160:].std())), float(trail / contrast)


def clean(frames: Iterable[Image], fps: float = 30, **parts: bool) -> list[Image]:
    """The counts after the named parts of the clean-up."""
    enhancer = VideoEnhancer(parse_spec("none"), **parts)
    return [enhancer.prepare(raw, seconds=i / fps).counts for i, raw in enumerate(frames)]
