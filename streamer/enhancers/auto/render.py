"""The pixel work of `auto`, in two passes with the cells' work between them.

The first pass parts the calm of a frame from its grain, and takes the calm part through the tone
curve. The second adds patches and ridges, and puts the grain back unamplified. Counts are in
"fine" units, which spread the curve's span over 16 bits.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamer.enhancers.auto import patches
from streamer.enhancers.auto.patches import CELL, MARGIN, MEANS, OFFSETS, SLOPES, UNIT
from streamer.enhancers.curves import Curve
from streamer.enhancers.morphology.scratch import scratch
from streamer.frame import Image
from streamer.jit import helper, kernel
from streamer.splitting import split

FINE = 65535
GRAIN = 2.5  # a 3×3 variance up to this many times the noise's is all grain
REACH = 3  # a ridge is above, or below, both of the pixels this far to either side
RIDGE_SLACK = 0.125  # and by this share of their difference, or noise would line every edge
RIDGE_LIMIT = 25.0  # grey levels
ROOM = 0.85  # the share of the way to black or white that detail may go

f32 = np.float32
u64 = np.uint64  # as an index, it spares Numba's test for negative ones


class Gains(NamedTuple):
    """How strongly each layer of detail is added, and the noise that parts them."""

    noise: float  # counts
    grain: float  # grey levels a count
    ridge: float  # likewise
    patch: float  # a factor, for the faintest detail; the rest are grey levels
    half_gain_at: float
    patch_noise: float
    warm_body: float


def render(
    image: Image, low: float, high: float, levels: Curve, gains: Gains, dtype: DTypeLike
) -> Image:
    """`levels` is the tone curve, at even steps from `low` to `high` counts."""
    height, width = image.shape
    rows, columns = -(-height // CELL), -(-width // CELL)
    stride = columns + 2 * MARGIN
    cells = (rows + 2 * MARGIN) * stride
    table = scratch("auto table", FINE + 1, np.uint16)
    pixels = scratch("auto pixels", 2 * height * (CELL * columns + 2 * REACH), np.uint16)
    pixels = pixels.reshape(2, height, -1)
    whole = scratch("auto cells", patches.WHOLE_PLANES * cells, np.uint16).reshape(-1, cells)
    real = scratch("auto cells", patches.REAL_PLANES * cells, f32).reshape(-1, cells)

    result = np.empty(image.shape, dtype)
    scale = FINE / (high - low)
    depth = 257 if result.itemsize == 2 else 1
    noise, per_fine = gains.noise * scale, (gains.grain / scale, gains.ridge / scale)
    settings = np.array((low, scale, noise, *per_fine, depth, *gains[3:]), f32)
    noise_at, lines = np.zeros(256, f32), (4, CELL * (columns + 1))

    def tone(first: int, end: int) -> None:
        _tone(image, settings, table, pixels, whole[MEANS], np.zeros(lines, f32), first, end)

    def compose(first: int, end: int) -> None:
        _compose(image, settings, pixels, real, np.zeros(lines, f32), result, first, end)

    _tabulate(levels, noise, table, noise_at)
    split(tone, rows, image.size)
    patches.fit_lines(whole, real, stride, noise_at, settings[6:])
    split(compose, rows, image.size)
    return result


@kernel
def _tabulate(levels: Curve, noise: float, table: Image, noise_at: NDArray[f32]) -> None:
    """The curve at every fine value, and what it makes of the noise at every grey level."""
    spacing = FINE / (levels.size - 1)
    start = 0
    for knot in range(levels.size - 1):
        end = int((knot + 1) * spacing + 1.001)
        slope = (levels[knot + 1] - levels[knot]) / spacing
        first = f32(UNIT * (levels[knot] + slope * (start - knot * spacing)) + 0.5)
        piece = table[start:end]
        for i in range(piece.size):
            piece[i] = np.int32(first + f32(UNIT * slope) * f32(np.int32(i)))
        for level in range(int(levels[knot]), int(levels[knot + 1]) + 1):
            noise_at[level] = noise * slope
        start = end


@helper
def _fine(count: f32, low: f32, scale: f32) -> f32:
    value = (count - low) * scale
    value = value if value > f32(0) else f32(0)
    return value if value < f32(FINE) else f32(FINE)


@kernel
def _tone(
    image: Image, settings: NDArray[f32], table: Image, pixels: Image, means: Image,
    lines: NDArray[f32], first: int, end: int,
) -> None:  # fmt: skip
    """For these rows of cells: the calm pixels, their grey levels, and the cells' means."""
    height, width = image.shape
    low, scale, grain = settings[0], settings[1], f32(GRAIN) * settings[2] * settings[2]
    padded = pixels.shape[2] - 2 * REACH
    stride, sums = padded // CELL + 2 * MARGIN, lines[3]
    # Three lines hold the rows in turn, and row y is finished once row y + 1 is among them.
    for y in range(CELL * first - 2, CELL * end):
        entering = y + 1 if y + 1 < height else height - 1
        source, below = image[entering if entering > 0 else 0], lines[(y + 4) % 3]
        for x in range(width):
            below[x + 1] = _fine(f32(source[x]), low, scale)
        below[0], below[width + 1] = below[1], below[width]
        if y < CELL * first:
            continue

        inside = y if y < height else height - 1
        calm, toned = pixels[0, inside], pixels[1, inside]
        if y < height:
            # Lee's filter: the 3×3 mean where the variance is the noise's, else nearer the pixel.
            above, here = lines[(y + 2) % 3], lines[y % 3]
            for x in range(width):
                centre = here[x + 1]
                a, b, c = above[x] - centre, above[x + 1] - centre, above[x + 2] - centre
                d, e = here[x] - centre, here[x + 2] - centre
                f, g, h = below[x] - centre, below[x + 1] - centre, below[x + 2] - centre
                mean = (((a + b) + (c + d)) + ((e + f) + (g + h))) * f32(1 / 9)
                squares = ((a * a + b * b) + (c * c + d * d)) + ((e * e + f * f) + (g * g + h * h))
                variance = squares * f32(1 / 9) - mean * mean
                share = grain / (variance if variance > grain else grain)
                calm[x + REACH] = np.int32(centre + share * mean + f32(0.5))
            for x in range(REACH):
                calm[x] = calm[REACH]
            for x in range(width + REACH, calm.size):
                calm[x] = calm[width + REACH - 1]
            for cell in range(padded // CELL):
                for member in range(CELL):  # unrolled, which LLVM does not do by itself here
                    at = u64(CELL * cell + member)
                    toned[at] = table[calm[at + u64(REACH)]]

        kept = f32(y % CELL > 0)
        for x in range(padded):
            sums[x] = kept * sums[x] + f32(toned[x])
        if y % CELL == CELL - 1:
            target = means[(y // CELL + MARGIN) * stride + MARGIN :]
            for x in range(padded // CELL):
                total = f32(0)
                for member in range(CELL):
                    total += sums[u64(CELL * x + member)]
                target[x] = np.int32(total * f32(1 / CELL**2) + f32(0.5))


@helper
def _beyond(value: f32, one: f32, other: f32) -> f32:
    """How far a value lies outside two others. On a slope or a step, that is not at all."""
    least, most = one if one < other else other, one if one > other else other
    slack = f32(RIDGE_SLACK) * (most - least)
    least, most = least - slack, most + slack
    inside = value if value > least else least
    return value - (inside if inside < most else most)


@kernel
def _compose(
    image: Image, settings: NDArray[f32], pixels: Image, real: NDArray[f32], lines: NDArray[f32],
    result: Image, first: int, end: int,
) -> None:  # fmt: skip
    height, width = image.shape
    low, scale, noise = settings[0], settings[1], settings[2] + f32(1e-3)
    grain_gain, ridge_gain, depth = settings[3], settings[4], settings[5]
    ridge_limit = ridge_gain * f32(1 / RIDGE_LIMIT)
    columns = (pixels.shape[2] - 2 * REACH) // CELL
    stride, half = columns + 2 * MARGIN, CELL // 2
    # Each row of cells is widened to pixels, and the rows between it and the last one are drawn.
    for row in range(first - 1, end + 1):
        for plane in (SLOPES, OFFSETS):
            cells = real[plane, (row + MARGIN) * stride + MARGIN - 1 :]
            line = lines[2 * (row & 1) + plane]
            for x in range(columns + 1):
                left, rise = cells[u64(x)], cells[u64(x + 1)] - cells[u64(x)]
                for member in range(CELL):
                    line[u64(CELL * x + member)] = left + f32((member + 0.5) / CELL) * rise
        newer, older = 2 * (row & 1), 2 - 2 * (row & 1)
        upper_slopes, upper_offsets = lines[older + SLOPES], lines[older + OFFSETS]
        lower_slopes, lower_offsets = lines[newer + SLOPES], lines[newer + OFFSETS]

        for y in range(CELL * row - half, CELL * row + half):
            if y < CELL * first or y >= CELL * end or y >= height:
                continue
            down = f32((y - CELL * row + half + 0.5) / CELL)
            source, calm, toned, target = image[y], pixels[0, y], pixels[1, y], result[y]
            above = pixels[0, y - REACH if y > REACH else 0]
            below = pixels[0, y + REACH if y + REACH < height else height - 1]
            for x in range(width):
                value, level = f32(calm[x + REACH]), f32(toned[x]) * f32(1 / UNIT)
                upper = upper_slopes[x + half] * level + upper_offsets[x + half]
                lower = lower_slopes[x + half] * level + lower_offsets[x + half]
                lift = upper + down * (lower - upper)

                ridge = _beyond(value, f32(calm[x]), f32(calm[x + 2 * REACH]))
                ridge += _beyond(value, f32(above[x + REACH]), f32(below[x + REACH]))
                size = abs(ridge)  # it fades out below the noise, and levels off at its limit
                lift += ridge_gain * ridge * size / (noise + size + ridge_limit * size * size)

                level += grain_gain * (_fine(f32(source[x]), low, scale) - value)
                room = f32(ROOM) * (f32(254) - level if lift > f32(0) else level - f32(1))
                room = room if room > f32(1e-3) else f32(1e-3)
                level += lift * room / math.sqrt(room * room + lift * lift)
                level = level if level > f32(0) else f32(0)
                target[x] = np.int32((level if level < f32(255) else f32(255)) * depth + f32(0.5))
