"""A quick look at a frame: the spread of its values and its noise, from a few thousand pixels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image

SAMPLES = 4096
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
        steps = sorted_sizes(np.diff(self.grid[::3]))
        # The mean of the middle half, since a median of whole numbers would jump.
        middle = steps[steps.size // 4 : steps.size - steps.size // 4]
        return float(middle.sum()) / max(middle.size, 1)


def survey(image: Image) -> Survey:
    height, width = image.shape
    step = max(1, round(math.sqrt(image.size / SAMPLES)))
    grid = image[min(step, height) // 2 :: step, min(step, width) // 2 :: step].copy()
    ranked = np.sort(grid, axis=None, kind="stable")  # a radix sort, for 16 bits or fewer
    noise = max(_noise(image, 2 * step - 1), LEAST_NOISE * _quantum(ranked))
    return Survey(grid.astype(np.float32), ranked.astype(np.float32), noise)


def _quantum(ranked: Image) -> int:
    """The step between values, which is above 1 where fewer bits were scaled up to 16."""
    gaps = ranked[1:] - ranked[:-1]
    if np.count_nonzero(gaps) < 32 or ranked.size < 1024:  # too few to tell
        return 1
    return min(int((gaps - 1).min()) + 1, 257)  # a gap of 0 wraps round to the largest


def sorted_sizes(differences: NDArray[np.float32]) -> Image:
    sizes = np.minimum(np.abs(differences), 65535).astype(np.uint16)
    return np.sort(sizes, axis=None, kind="stable")


def _noise(image: Image, step: int) -> float:
    """From the corners of 3×3 squares, in a sum that cancels slopes, rows and columns."""
    if min(image.shape) < 3:
        return 0.0
    twist = image[:-2:step, :-2:step].astype(np.float32)
    twist -= image[:-2:step, 2::step]
    twist -= image[2::step, :-2:step]
    twist += image[2::step, 2::step]
    return quiet_deviation(sorted_sizes(twist)) / 2


def quiet_deviation(sizes: Image) -> float:
    """The deviation of noise from its sorted absolute values, of which the larger may be signal."""
    quiet = sizes[: math.ceil(_QUIET_SHARE * sizes.size)]
    return float(quiet.sum()) / quiet.size / _QUIET_MEAN
