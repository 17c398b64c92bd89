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

    def contrast(self) -> float:
        """The typical step from one sample to the next."""
        steps = np.sort(np.abs(np.diff(self.grid[::2], axis=1)), axis=None)
        # The mean of the middle half, since a median of whole numbers would jump.
        middle = steps[steps.size // 4 : steps.size - steps.size // 4]
        return float(middle.sum()) / max(middle.size, 1)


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
    return max(LEAST_NOISE, quiet_deviation(np.sort(np.abs(twist), axis=None)) / 2)


def quiet_deviation(sizes: NDArray[np.float32]) -> float:
    """The deviation of noise from its sorted absolute values, of which the larger may be signal."""
    quiet = sizes[: math.ceil(_QUIET_SHARE * sizes.size)]
    return float(quiet.sum()) / quiet.size / _QUIET_MEAN
