"""Structural similarity (Wang et al., 2004) and its multi-scale form (Wang et al., 2003)."""

from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image

Plane: TypeAlias = NDArray[Any]

WINDOW, SIGMA = 11, 1.5
SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_STRIP_ROWS = 48  # whole planes of float64 would fall out of the cache


def ssim(before: Image, after: Image) -> float:
    return _similarity(before, after, np.iinfo(after.dtype).max)[0]


def ms_ssim(before: Image, after: Image) -> float:
    """An image under 176 pixels a side has fewer scales, which share the whole weight."""
    top = np.iinfo(after.dtype).max
    scales = min(len(SCALE_WEIGHTS), max(1, (min(after.shape) // WINDOW).bit_length()))
    terms = []
    for _ in range(scales - 1):
        terms.append(_similarity(before, after, top)[1])
        before, after = _halved(before), _halved(after)
    terms.append(_similarity(before, after, top)[0])
    weights = np.array(SCALE_WEIGHTS[:scales])
    return float(np.prod(np.maximum(terms, 0) ** (weights / weights.sum())))


def _halved(plane: Plane) -> Plane:
    even = plane[: plane.shape[0] & ~1, : plane.shape[1] & ~1]
    rows = np.add(even[::2], even[1::2], dtype=np.float64)
    return (rows[:, ::2] + rows[:, 1::2]) / 4


def _similarity(before: Plane, after: Plane, top: int) -> tuple[float, float]:
    """The mean SSIM, and the mean of its contrast and structure terms alone.

    Both are over the places where the window fits. It shrinks to fit a tiny image.
    """
    height, width = after.shape
    down, across = (min(WINDOW - 1, side - 1) // 2 for side in after.shape)
    whole = partial = 0.0
    for first in range(0, height - 2 * down, _STRIP_ROWS):
        rows = slice(first, first + _STRIP_ROWS + 2 * down)
        x, y = before[rows] / top, after[rows] / top
        mean_x, mean_y, mean_xy, mean_squares = (
            _local_mean(plane, down, across) for plane in (x, y, x * y, x * x + y * y)
        )
        product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
        structure = (2 * (mean_xy - product) + 0.03**2) / (mean_squares - squares + 0.03**2)
        whole += float((structure * (2 * product + 0.01**2) / (squares + 0.01**2)).sum())
        partial += float(structure.sum())
    places = (height - 2 * down) * (width - 2 * across)
    return whole / places, partial / places


def _local_mean(plane: Plane, down: int, across: int) -> Plane:
    height, width = plane.shape
    blurred = cv2.GaussianBlur(plane, (2 * across + 1, 2 * down + 1), SIGMA)
    return blurred[down : height - down, across : width - across]
