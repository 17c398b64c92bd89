"""A frame at five scales, with the contrast and the clutter of each small cell."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import helper, kernel

LEVELS = 5  # each half the size of the last, so the ring's radius goes from 3 to 48 pixels
RADIUS = 3  # of the ring, in a level's own pixels
CELL = 4  # likewise

f32 = np.float32
Plane: TypeAlias = NDArray[f32]


class Level(NamedTuple):
    """One scale. A ring is eight pixels round a pixel, `RADIUS` away."""

    smooth: Plane  # with a margin of `RADIUS`, which repeats the edge
    contrast: Plane  # by cell: the most that a pixel exceeds the brightest of its ring
    # By cell: the mean distance of a pixel from the mean of its ring. It is kept, and averaged, as
    # its square root, so that a horizon on one side does not hide what flies in clear sky.
    root_clutter: Plane


Pyramid: TypeAlias = tuple[Level, ...]  # always `LEVELS` long, or kernels would compile anew


def pyramid(image: Image) -> Pyramid:
    levels = [_level(image)]
    for _ in range(1, LEVELS):
        half = np.zeros((max(image.shape[0] // 2, 1), max(image.shape[1] // 2, 1)), f32)
        if min(image.shape) > 1:
            _halve(image, half)
        levels.append(_level(image := half))
    return tuple(levels)


def _level(image: Image) -> Level:
    height, width = image.shape
    smooth = np.empty((height + 2 * RADIUS, width + 2 * RADIUS), f32)
    _blur(image, smooth)
    cells = -(-height // CELL), -(-width // CELL)
    contrast, clutter = np.empty(cells, f32), np.empty(cells, f32)
    _compare_with_rings(smooth, contrast, clutter)
    return Level(smooth, contrast, clutter)


@kernel
def _blur(image: Image, smooth: Plane) -> None:
    """By the binomial 1 2 1, which is about the blur of a lens."""
    height, width = image.shape
    sums = np.empty(width + 2, f32)
    for place in range(height + 2 * RADIUS):
        y = min(max(place - RADIUS, 0), height - 1)
        above, row, below = image[max(y - 1, 0)], image[y], image[min(y + 1, height - 1)]
        for x in range(width):
            sums[x + 1] = f32(above[x]) + f32(below[x]) + f32(2) * f32(row[x])
        sums[0], sums[width + 1] = sums[1], sums[width]
        out = smooth[place]
        for x in range(width):
            out[x + RADIUS] = (sums[x] + sums[x + 2] + f32(2) * sums[x + 1]) * f32(1 / 16)
        for x in range(RADIUS):
            out[x], out[width + RADIUS + x] = out[RADIUS], out[width + RADIUS - 1]


@kernel
def _halve(image: Image, half: Plane) -> None:
    for y in range(half.shape[0]):
        upper, lower, row = image[2 * y], image[2 * y + 1], half[y]
        for x in range(half.shape[1]):
            left = f32(upper[2 * x]) + f32(lower[2 * x])
            row[x] = (left + f32(upper[2 * x + 1]) + f32(lower[2 * x + 1])) * f32(0.25)


@helper
def _greater(a: float, b: float) -> float:
    """One instruction, where `max` takes three to care for NaN."""
    return a if a > b else b


@kernel
def _compare_with_rings(smooth: Plane, contrast: Plane, clutter: Plane) -> None:
    height, width = smooth.shape[0] - 2 * RADIUS, smooth.shape[1] - 2 * RADIUS
    # These gather each column of a row of cells.
    most, total = np.zeros(CELL * contrast.shape[1], f32), np.zeros(CELL * contrast.shape[1], f32)
    for y in range(height):
        top, upper, row = smooth[y], smooth[y + 1], smooth[y + 3]
        lower, bottom = smooth[y + 5], smooth[y + 6]
        for x in range(width):
            a, b, c, d = top[x + 3], bottom[x + 3], row[x], row[x + 6]
            e, f, g, h = upper[x + 1], upper[x + 5], lower[x + 1], lower[x + 5]
            upright = _greater(_greater(a, b), _greater(c, d))
            brightest = _greater(upright, _greater(_greater(e, f), _greater(g, h)))
            mean = (((a + b) + (c + d)) + ((e + f) + (g + h))) * f32(0.125)
            most[x] = _greater(most[x], row[x + 3] - brightest)
            total[x] += abs(row[x + 3] - mean)
        if y % CELL == CELL - 1 or y == height - 1:
            peaks, means = contrast[y // CELL], clutter[y // CELL]
            share = f32(1 / CELL / (y % CELL + 1))
            for cell in range(peaks.size):
                left = _greater(most[CELL * cell], most[CELL * cell + 1])
                peaks[cell] = _greater(left, _greater(most[CELL * cell + 2], most[CELL * cell + 3]))
            for cell in range(means.size):
                left = total[CELL * cell] + total[CELL * cell + 1]
                means[cell] = (left + (total[CELL * cell + 2] + total[CELL * cell + 3])) * share
            means[-1] *= f32(CELL / ((width - 1) % CELL + 1))
            for cell in range(means.size):
                means[cell] = np.sqrt(means[cell])
            for x in range(width):
                most[x] = total[x] = 0
