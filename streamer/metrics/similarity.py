"""Structural similarity (Wang et al., 2004) and its multi-scale form (Wang et al., 2003)."""

from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image

Plane: TypeAlias = NDArray[np.float64]

WINDOW, SIGMA = 11, 1.5
SCALE_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)


def ssim(before: Image, after: Image) -> float:
    return _similarity(_unit(before), _unit(after))[0]


def ms_ssim(before: Image, after: Image) -> float:
    """An image under 176 pixels a side has fewer scales, which share the whole weight."""
    x, y = _unit(before), _unit(after)
    scales = min(len(SCALE_WEIGHTS), max(1, (min(x.shape) // WINDOW).bit_length()))
    terms = []
    for _ in range(scales - 1):
        terms.append(_similarity(x, y)[1])
        x, y = _halved(x), _halved(y)
    terms.append(_similarity(x, y)[0])
    weights = np.array(SCALE_WEIGHTS[:scales])
    return float(np.prod(np.maximum(terms, 0) ** (weights / weights.sum())))


def _unit(image: Image) -> Plane:
    return image / float(np.iinfo(image.dtype).max)


def _halved(plane: Plane) -> Plane:
    even = plane[: plane.shape[0] & ~1, : plane.shape[1] & ~1]
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4


def _similarity(x: Plane, y: Plane) -> tuple[float, float]:
    """The mean SSIM, and the mean of its contrast and structure terms alone."""
    mean_x, mean_y = _local_mean(x), _local_mean(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance = _local_mean(x * y) - product
    variances = _local_mean(x * x + y * y) - squares
    luminance = (2 * product + 0.01**2) / (squares + 0.01**2)
    structure = (2 * covariance + 0.03**2) / (variances + 0.03**2)
    return float((luminance * structure).mean()), float(structure.mean())


def _local_mean(plane: Plane) -> Plane:
    """Wherever the window fits. It shrinks to fit a tiny image."""
    height, width = plane.shape
    down, across = (min(WINDOW - 1, side - 1) // 2 for side in plane.shape)
    blurred = cv2.GaussianBlur(plane, (2 * across + 1, 2 * down + 1), SIGMA)
    return np.asarray(blurred[down : height - down, across : width - across], np.float64)
