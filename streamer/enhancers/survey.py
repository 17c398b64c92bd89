"""A quick look at a frame: the spread of its values and its noise, from a few thousand pixels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image

SAMPLES = 5000
LEAST_NOISE = 0.4  # counts; about what rounding alone leaves
_QUIET_SHARE = 0.6  # of the samples; the rest may lie on edges
_QUIET_MEAN = 0.3965  # mean |x| of that share of a standard normal distribution


@dataclass(frozen=True, slots=True)
class Survey:
    grid: NDArray[np.float32]  # the samples, each in its place
    ranked: NDArray[np.float32]  # the same, sorted
    noise: float  # standard deviation, in counts

    def quantile(self, share: float) -> float:
        return float(self.ranked[round(share * (self.ranked.size - 1))])


def survey(image: Image) -> Survey:
    height, width = image.shape
    step = max(1, round(math.sqrt(image.size / SAMPLES)))
    grid = image[min(step, height) // 2 :: step, min(step, width) // 2 :: step].astype(np.float32)
    return Survey(grid, np.sort(grid, axis=None), _noise(image, step + step // 2))


def _noise(image: Image, step: int) -> float:
    """From the corners of 3×3 squares, in a sum that cancels slopes, rows and columns."""
    if min(image.shape) < 3:
        return LEAST_NOISE
    twist = image[:-2:step, :-2:step].astype(np.float32)
    twist -= image[:-2:step, 2::step]
    twist -= image[2::step, :-2:step]
    twist += image[2::step, 2::step]
    quiet = np.sort(np.abs(twist), axis=None)[: math.ceil(_QUIET_SHARE * twist.size)]
    return max(LEAST_NOISE, float(quiet.sum()) / quiet.size / (2 * _QUIET_MEAN))
