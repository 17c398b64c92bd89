"""A quick look at a frame: the spread of its values and its noise, from a few thousand pixels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.ranking import quiet_deviation, sort_start, workspace
from streamer.frame import Image
from streamer.jit import helper, kernel

SAMPLES = 4096
LEAST_NOISE = 0.4  # counts; about what rounding alone leaves


@dataclass(frozen=True, slots=True)
class Survey:
    """A frame's statistics, from a sample of its pixels."""

    grid: NDArray[np.float32]  # the samples, each in its place
    ranked: NDArray[np.float32]  # the same, sorted
    noise: float  # standard deviation, in counts

    def quantile(self, share: float) -> float:
        return float(self.ranked[round(share * (self.ranked.size - 1))])


def survey(image: Image) -> Survey:
    height, width = image.shape
    step = max(1, round(math.sqrt(image.size / SAMPLES)))
    top, left = min(step, height) // 2, min(step, width) // 2
    grid = np.empty((len(range(top, height, step)), len(range(left, width, step))), np.float32)
    ranked = np.empty(grid.size, np.float32)
    work = workspace((grid.shape[0] + 1) * (grid.shape[1] + 1))
    return Survey(grid, ranked, _sample(image, top, left, step, grid, ranked, work))


@kernel
def _sample(
    image: Image, top: int, left: int, step: int, grid: Image, ranked: Image, work: Image
) -> float:
    """Fills `grid` and `ranked`, and returns the noise."""
    rows, columns = grid.shape
    for row in range(rows):
        for column in range(columns):
            value = image[top + row * step, left + column * step]
            grid[row, column] = work[row * columns + column] = value
    sort_start(work, ranked.size)
    for i in range(ranked.size):
        ranked[i] = work[i]
    least = LEAST_NOISE * _quantum(work, ranked.size)

    # From the corners of 3×3 squares, in a sum that cancels slopes, rows and columns.
    count = 0
    for y in range(0, image.shape[0] - 2, 2 * step - 1):
        for x in range(0, image.shape[1] - 2, 2 * step - 1):
            upper = np.int64(image[y, x]) - np.int64(image[y, x + 2])
            lower = np.int64(image[y + 2, x]) - np.int64(image[y + 2, x + 2])
            work[count] = min(abs(upper - lower), 65535)
            count += 1
    sort_start(work, count)
    return max(quiet_deviation(work, count) / 2, least)


@helper
def _quantum(ranked: Image, count: int) -> int:
    """The step between values, which is above 1 where fewer bits were scaled up to 16."""
    gaps, smallest = 0, 257
    for i in range(1, count):
        if ranked[i] != ranked[i - 1]:
            gaps += 1
            smallest = min(smallest, int(ranked[i]) - int(ranked[i - 1]))
    return smallest if gaps >= 32 and count >= 1024 else 1  # or there are too few to tell
