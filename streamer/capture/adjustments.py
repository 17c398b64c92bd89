"""The options that change a frame from any source: its orientation and its calibration."""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamer import meta
from streamer.capture.corrections import apply_corrections
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError
from streamer.frame import Frame, Image, size_problem
from streamer.radiometry import Linear
from streamer.regions import move_regions


def apply_options(
    frame: Frame,
    options: SourceOptions,
    label: str,
    warn: Callable[[str], None],
    is_scaled: bool = False,
) -> None:
    """Flip, rotate and calibrate the frame in place. `label` names its source in an error, and
    `is_scaled` says that its calibration already holds the user's scale and offset."""
    pixels = frame.image if frame.raw is None else frame.raw
    assert pixels is not None
    if problem := size_problem(pixels.shape[1], pixels.shape[0]):
        raise SourceError(f"{label}: {problem}")
    if options.flip or options.rotate:
        move_regions(frame, partial(_upright_place, options, pixels.shape))
        frame.tags = frame.tags and frame.tags.off_the_map()
    if frame.raw is not None:
        frame.raw = _upright(options, frame.raw)
    if frame.image is not None:
        frame.image = _upright(options, frame.image)
    if frame.no_data is not None:
        frame.no_data = _upright(options, frame.no_data)
    _calibrate(frame, options, warn, is_scaled)


def _upright(options: SourceOptions, pixels: Image) -> Image:
    if options.flip in ("horizontal", "both"):
        pixels = pixels[:, ::-1]
    if options.flip in ("vertical", "both"):
        pixels = pixels[::-1]
    if options.rotate:
        pixels = np.rot90(pixels, -options.rotate // 90)
    return np.require(pixels, pixels.dtype.newbyteorder("="), ["C", "A", "W"])


def _upright_place(
    options: SourceOptions, shape: tuple[int, ...], x: int, y: int
) -> tuple[int, int]:
    height, width = shape
    x = width - 1 - x if options.flip in ("horizontal", "both") else x
    y = height - 1 - y if options.flip in ("vertical", "both") else y
    for _ in range(options.rotate // 90):
        x, y, width, height = height - 1 - y, x, height, width
    return x, y


def _calibrate(
    frame: Frame, options: SourceOptions, warn: Callable[[str], None], is_scaled: bool
) -> None:
    own = frame.calibration
    if options.scale is not None and options.offset is not None and not is_scaled:
        frame.calibration = Linear(options.scale, options.offset)
    if corrections := options.corrections:
        frame.calibration = apply_corrections(frame.calibration, corrections, warn)
    if frame.calibration != own:  # the temperatures that were recorded no longer hold
        frame.metrics = {}
        meta.ALARMS.remove(frame)
        if targets := meta.TARGETS.get(frame):
            for target in targets:
                target.pop("max_c", None)
            meta.TARGETS.set(frame, targets)
