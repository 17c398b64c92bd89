"""How well a picture shows a frame's counts. The counts say where detail is real, and where not."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image

LEGIBILITY = ("contrast", "worst_contrast", "grain", "hot_clipped", "swapped")
TILE = 32
DETAIL_BLURS = (1.5, 6)  # detail is the difference of these two
FLATTEST = 20  # per cent of the tiles
HOTTEST, CLIPPED = 99.5, 250  # a percentile of the counts, and a grey level
APART, SWAP = 48, 8  # pixels between two places, and grey levels by which their order must be wrong
LEAST_NOISE = 0.3

Plane = NDArray[np.float32]


def legibility(raw: Image, shown: Image) -> dict[str, float]:
    """`shown` has 8 bits. A measure that has no place to be taken, as in a tiny frame, is NaN."""
    counts, greys = raw.astype(np.float32), shown.astype(np.float32)
    figures = dict.fromkeys(LEGIBILITY, math.nan)
    if min(raw.shape) >= TILE:
        in_scene = _detail(counts)
        if (real := _detail(greys)[in_scene > _noise(counts)]).size:
            figures["contrast"], figures["worst_contrast"] = np.percentile(real, (50, 10)).tolist()
        flat = in_scene <= np.percentile(in_scene, FLATTEST)
        figures["grain"] = float(np.median(_tile_deviations(greys - _blurred(greys, 1))[flat]))
    hottest = shown[raw >= np.percentile(raw, HOTTEST)]
    figures["hot_clipped"] = 100 * float(np.mean(hottest >= CLIPPED))
    if min(raw.shape) > APART:
        counts, greys = _blurred(counts, 2), _blurred(greys, 2)
        figures["swapped"] = 50 * (_swapped_down(counts, greys) + _swapped_down(counts.T, greys.T))
    return figures


def _swapped_down(counts: Plane, greys: Plane) -> float:
    warmer, brighter = (plane[APART:] - plane[:-APART] for plane in (counts, greys))
    return float(np.mean(brighter * np.sign(warmer) < -SWAP))


def _noise(counts: Plane) -> float:
    """From the median second difference, in both directions at once."""
    bend = np.array((1, -2, 1), np.float32)
    typical = float(np.median(np.abs(cv2.sepFilter2D(counts, -1, bend, bend))))
    return max(typical / (0.6745 * 6), LEAST_NOISE)


def _detail(plane: Plane) -> Plane:
    fine, coarse = (_blurred(plane, sigma) for sigma in DETAIL_BLURS)
    return _tile_deviations(fine - coarse)


def _blurred(plane: Plane, sigma: float) -> Plane:
    return np.asarray(cv2.GaussianBlur(plane, (0, 0), sigma), np.float32)


def _tile_deviations(plane: Plane) -> Plane:
    down, across = (side // TILE for side in plane.shape)
    return plane[: down * TILE, : across * TILE].reshape(down, TILE, across, TILE).std(axis=(1, 3))
