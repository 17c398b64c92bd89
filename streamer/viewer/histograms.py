"""How a frame's values are spread."""

import math
from typing import Any

import numpy as np

from streamer import readout
from streamer.colour_scale import sample
from streamer.frame import Frame, Image

BINS = 64


def histograms(frame: Frame) -> dict[str, Any]:
    """Of the picture, and of the counts around the gain's range; the end bins take the rest."""
    assert frame.image is not None
    found: dict[str, Any] = {"picture": _bins(frame.image, 0, 256)}
    if frame.raw is not None and (limits := readout.limits(frame)):
        body = np.percentile(sample(frame.raw), (0.5, 99.5)).tolist()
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
    places = (sample(pixels).astype(np.int64) - first) * BINS // (end - first)
    return np.bincount(places.clip(0, BINS - 1), minlength=BINS).tolist()
