"""Local contrast, worked out on cells of 4×4 pixels.

A patch is what is brighter or darker than its surroundings and under about 28 pixels across.
Openings and closings find patches and leave a step edge alone, so it gets no halo. Each
neighbourhood has its own gain. The result is a straight line for each cell, from a pixel's grey
level to its lift, so it follows edges that are finer than the cells (as in He and Sun's fast
guided filter).

Planes are flat, in rows of `stride`, with MARGIN cells all round.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import helper, kernel

CELL = 4
MARGIN = 12  # the reach of four octagons in a row
UNIT = 256  # whole-number planes count in these parts of a grey level
CORING = 0.4  # of a pixel's noise, of which a cell keeps a quarter; fainter detail fades out
LEAST_DOUBT = 1e-3  # of a variance, in grey levels

# Planes of whole numbers, and of real ones.
MEANS, _OPENED_FIRST, _CLOSED_FIRST, _PEAKS, _SPARE, _OTHER_SPARE = range(WHOLE_PLANES := 6)
SLOPES, OFFSETS, _DETAIL, _POWER, _NOISE, _GAIN = range(REAL_PLANES := 6)
_BASE_PASSES = 16  # the rest spread the peaks of the detail

f32 = np.float32
u64 = np.uint64


def fit_lines(
    whole: Image, real: NDArray[f32], stride: int, noise_at: NDArray[f32], gains: NDArray[f32]
) -> None:
    """Fill SLOPES and OFFSETS from MEANS. `noise_at` is the noise at each grey level."""
    _fit_lines(whole, real, stride, _passes(stride), noise_at, gains)


@functools.lru_cache(maxsize=16)
def _passes(stride: int) -> NDArray[np.int64]:
    """Rows of: take the maximum?, source plane, target plane, and two steps that span nine cells.

    A square and then a diamond make an octagon of 7 cells, which unlike a square leaves no blocks.
    """
    square, diamond = (1, stride), (stride - 1, stride + 1)
    passes = []
    for target, first in ((_OPENED_FIRST, False), (_CLOSED_FIRST, True)):
        for turn, largest in enumerate((first, not first, not first, first)):
            passes.append((largest, target if turn else MEANS, _SPARE, *square))
            passes.append((largest, _SPARE, target, *diamond))
    passes.append((True, _PEAKS, _SPARE, *square))
    passes.append((True, _SPARE, _OTHER_SPARE, 3, 3 * stride))
    passes.append((True, _OTHER_SPARE, _PEAKS, *diamond))
    return np.array(passes, np.int64)


@kernel
def _fit_lines(
    whole: Image, real: NDArray[f32], stride: int, passes: NDArray[np.int64],
    noise_at: NDArray[f32], gains: NDArray[f32],
) -> None:  # fmt: skip
    means, detail = whole[MEANS], real[_DETAIL]
    for index in range(passes.shape[0]):
        if index == 0 or index == _BASE_PASSES:  # the base has used up its margin by then
            for plane in range(_PEAKS if index else 1):
                _extend(whole[plane], stride)
        if index == _BASE_PASSES:
            opened, closed, peaks = whole[_OPENED_FIRST], whole[_CLOSED_FIRST], whole[_PEAKS]
            for i in range(u64(means.size)):
                excess = f32(means[i]) - f32(0.5) * (f32(opened[i]) + f32(closed[i]))
                detail[i] = excess * f32(1 / UNIT)
                peaks[i] = np.int32(excess if excess > f32(0) else f32(0))
        source, target = whole[passes[index, 1]], whole[passes[index, 2]]
        _extremes(source, target, passes[index, 0], u64(passes[index, 3]), u64(passes[index, 4]))

    # Unsigned indices spare Numba's test for negative ones, which would stop vectorising.
    one, row = u64(1), u64(stride)
    first, end = u64(4 * stride), u64(means.size - 4 * stride)
    power, gain, slopes, offsets = real[_POWER], real[_GAIN], real[SLOPES], real[OFFSETS]
    noises = real[_NOISE]
    for i in range(first, end):
        gain[i] = noise_at[means[i] >> 8]  # until the gain takes its place
    for i in range(first, end):  # a cell on an edge has a level that none of its pixels has
        noises[i] = _mean_of_nine(gain, i, one, row)

    for i in range(first, end):
        centre = f32(means[i])
        level = square = lift = product = energy = f32(0)
        for down in range(3):
            for across in range(3):
                at = i + u64(down) * row + u64(across) - row - one
                step = (f32(means[at]) - centre) * f32(1 / UNIT)
                level += step
                square += step * step
                lift += detail[at]
                product += step * detail[at]
                energy += detail[at] * detail[at]
        level *= f32(1 / 9)
        # Where the cells differ by no more than noise, whatever is within them is detail.
        doubt = f32(9) * (noises[i] * noises[i] + f32(LEAST_DOUBT))
        slope = (product - level * lift + doubt) / (square - f32(9) * level * level + doubt)
        slope = slope if slope > f32(0) else f32(0)
        slope = slope if slope < f32(1) else f32(1)
        slopes[i] = slope
        offsets[i] = lift * f32(1 / 9) - slope * (centre * f32(1 / UNIT) + level)
        power[i] = energy * f32(1 / 9)

    faintest, half_gain_at, most_noise = gains[0], gains[1], gains[2]
    per_warm_body, peaks = f32(1 / UNIT) / gains[3], whole[_PEAKS]
    for i in range(first, end):
        size, noise = math.sqrt(_mean_of_nine(power, i, u64(3), row)), noises[i] + f32(1e-3)
        wanted, allowed = faintest * half_gain_at / (half_gain_at + size), most_noise / noise
        allowed = allowed - f32(1) if allowed > f32(1) else f32(0)
        # Round a warm body, gain would raise the clutter more than the body, which is near white.
        warmth = f32(peaks[i]) * per_warm_body
        warmth *= warmth
        faint = f32(CORING) * noise
        share = size * size / ((size * size + faint * faint) * (f32(1) + warmth * warmth))
        gain[i] = share * (wanted if wanted < allowed else allowed)

    for i in range(first, end):
        smooth = _mean_of_nine(gain, i, u64(2), row)
        slopes[i] *= smooth
        offsets[i] *= smooth


@helper
def _mean_of_nine(plane: NDArray[f32], i: Any, apart: u64, row: u64) -> f32:
    above, below = i - apart * row, i + apart * row
    return f32(1 / 9) * (
        (plane[above - apart] + plane[above] + plane[above + apart])
        + (plane[i - apart] + plane[i] + plane[i + apart])
        + (plane[below - apart] + plane[below] + plane[below + apart])
    )


@helper
def _extend(plane: Image, stride: int) -> None:
    """Repeat the edges into the margin."""
    last = plane.size // stride - MARGIN - 1
    for y in range(MARGIN, last + 1):
        left, right = u64(y * stride), u64((y + 1) * stride - MARGIN)
        first_cell, last_cell = plane[left + u64(MARGIN)], plane[right - u64(1)]
        for x in range(u64(MARGIN)):
            plane[left + x], plane[right + x] = first_cell, last_cell
    for y in range(2 * MARGIN):
        source = u64((MARGIN if y < MARGIN else last) * stride)
        target = u64((y if y < MARGIN else last + 1 + y - MARGIN) * stride)
        for x in range(u64(stride)):
            plane[target + x] = plane[source + x]


@helper
def _extremes(source: Image, target: Image, largest: int, near: u64, far: u64) -> None:
    flip = np.uint16(0xFFFF * largest)
    for i in range(near + far, u64(source.size) - near - far):
        a, b = i - far, i + far
        least = min(
            np.uint16(source[a - near] ^ flip),
            np.uint16(source[a] ^ flip),
            np.uint16(source[a + near] ^ flip),
            np.uint16(source[i - near] ^ flip),
            np.uint16(source[i] ^ flip),
            np.uint16(source[i + near] ^ flip),
            np.uint16(source[b - near] ^ flip),
            np.uint16(source[b] ^ flip),
            np.uint16(source[b + near] ^ flip),
        )
        target[i] = least ^ flip
