"""What the picture's colours mean, and how its values are spread."""

import math
from typing import Any

import numpy as np

from streamer.frame import Frame, Image
from streamer.viewer import readout

LEVELS = (0, 64, 128, 191, 255)  # the grey levels that get a label
BINS = 64
_NEARBY_LEVELS = 6
_FEWEST_SAMPLES = 8
_SAMPLES = 40_000


def gain_scale(frame: Frame) -> list[float | None] | None:
    """The temperature at each of `LEVELS` when only the gain is applied."""
    if frame.calibration is None or (limits := readout.limits(frame)) is None:
        return None
    return readout.celsius(frame, np.interp(LEVELS, (0, 255), limits))


def measured_scale(frame: Frame) -> list[list[float | None] | None] | None:
    """For each of `LEVELS`, the span that holds nine in ten of the pixels shown near that level.

    An enhancer may show one temperature in many colours, so only a measurement can be true.
    """
    if frame.calibration is None or frame.raw is None or frame.image is None:
        return None
    counts, shown = _sample(frame.raw), _sample(frame.image).astype(np.int16)
    spans: list[list[float | None] | None] = []
    for level in LEVELS:
        near = counts[np.abs(shown - level) <= _NEARBY_LEVELS]
        ends = np.percentile(near, (5, 95)) if near.size >= _FEWEST_SAMPLES else None
        span = [] if ends is None else readout.celsius(frame, ends)
        spans.append(span if span and None not in span else None)
    return spans


def histograms(frame: Frame) -> dict[str, Any]:
    """Of the picture, and of the counts around the gain's range; the end bins take the rest."""
    assert frame.image is not None
    found: dict[str, Any] = {"picture": _bins(frame.image, 0, 256)}
    if frame.raw is not None and (limits := readout.limits(frame)):
        body = np.percentile(_sample(frame.raw), (0.5, 99.5)).tolist()
        low, high = min(limits[0], body[0]), max(limits[1], body[1])
        # Whole counts to a bin, or neighbours would hold unequal numbers of them.
        width = math.ceil(1.1 * (high - low + 1) / BINS)
        first = math.floor((low + high - width * BINS) / 2)
        ends = first, first + width * BINS
        found["scene"] = {
            "bins": _bins(frame.raw, *ends),
            "counts": ends,
            "celsius": readout.celsius(frame, ends),
        }
    return found


def _bins(pixels: Image, first: int, end: int) -> list[int]:
    places = (_sample(pixels).astype(np.int64) - first) * BINS // (end - first)
    return np.bincount(places.clip(0, BINS - 1), minlength=BINS).tolist()


def _sample(pixels: Image) -> Image:
    step = math.ceil(math.sqrt(pixels.size / _SAMPLES))
    return pixels[::step, ::step].ravel()
