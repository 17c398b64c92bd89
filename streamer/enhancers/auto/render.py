"""The pixel work of `auto`.

A frame is split into a calm part and its grain. The calm part goes through the tone curve and
gives the detail; the grain is put back unamplified. Until the last rounding all is in "fine"
units, which spread the curve's span of counts over 16 bits.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamer.enhancers.auto import octagons
from streamer.enhancers.auto.octagons import MARGIN, RESULTS, SOURCE
from streamer.enhancers.curves import Curve
from streamer.frame import Image
from streamer.jit import kernel

FINE = 65535
GRAIN = 2.5  # a 3×3 variance up to this many times the noise's is all grain
CORING = 1.5  # detail below this many noise deviations fades out
DETAIL_LIMIT = 64.0  # grey levels
FAINT_LIMIT = 9.0
FLAT = 0.25  # where the curve has less than this share of its usual slope, detail is scaled down
ROOM = 0.7  # the share of the way to black or white that detail may go
BAND_PIXELS = 400_000  # larger frames go in bands, which bounds the scratch memory

_scratch = threading.local()
f32 = np.float32


class Gains(NamedTuple):
    """How strongly each layer of detail is added, and the noise that parts them."""

    noise: float  # counts; the others are grey levels a count
    grain: float
    detail: float
    faint: float


def render(
    image: Image, low: float, high: float, levels: Curve, gains: Gains, dtype: DTypeLike
) -> Image:
    """`levels` is the tone curve, at even steps from `low` to `high` counts."""
    height, width = image.shape
    scale = FINE / (high - low)
    noise = gains.noise * scale
    result = np.empty(image.shape, dtype)
    factors = [gain / scale for gain in gains[1:]]
    settings = np.array([*factors, CORING * noise, 257 if result.itemsize == 2 else 1], f32)
    table = np.empty(FINE + 1, np.uint16)
    _tabulate(levels, table)

    stride = width + 2 * MARGIN
    rows = math.ceil(height / math.ceil(height / max(BAND_PIXELS // stride - 2 * MARGIN, 128)))
    planes, fine, lines = _buffers(rows, stride)
    for top in range(0, height, rows):
        band = result[top : top + rows]
        padded_rows = len(band) + 2 * MARGIN
        _widen(image, top - MARGIN - 1, f32(low), f32(scale), fine[: padded_rows + 2])
        _calm(
            fine.reshape(-1), stride, f32(GRAIN * noise**2), planes[SOURCE, : padded_rows * stride]
        )
        octagons.open_and_close(planes, stride, padded_rows * stride)
        _compose(planes, fine, table, settings, lines, band)
    return result


def _buffers(rows: int, stride: int) -> tuple[Image, Image, Image]:
    """The planes, the fine rows and three lines, from memory that the thread keeps."""
    size = (rows + 2 * MARGIN) * stride
    planes = octagons.PLANES * size
    end = planes + size + 3 * stride
    if len(getattr(_scratch, "memory", ())) < end + 3 * stride:
        _scratch.memory = np.zeros(end + 3 * stride, np.uint16)
    memory = _scratch.memory
    lines = memory[planes : end + 3 * stride].reshape(-1, stride)
    return memory[:planes].reshape(-1, size), lines[:-3], lines[-3:]


@kernel
def _tabulate(levels: Curve, table: Image) -> None:
    """The curve at every fine value, in 256ths of a grey level."""
    spacing = FINE / (levels.size - 1)
    start = 0
    for knot in range(levels.size - 1):
        end = int((knot + 1) * spacing + 1.001)
        slope = 256 * (levels[knot + 1] - levels[knot]) / spacing
        first = f32(256 * levels[knot] + slope * (start - knot * spacing) + 0.5)
        piece = table[start:end]
        for i in range(piece.size):
            piece[i] = np.int32(first + f32(slope) * f32(np.int32(i)))
        start = end


@kernel
def _widen(image: Image, top: int, low: f32, scale: f32, fine: Image) -> None:
    """Rows from `top` on in fine units, with the frame's edges repeated all round."""
    height, width = image.shape
    for y in range(fine.shape[0]):
        inside = top + y if top + y > 0 else 0
        source, target = image[inside if inside < height else height - 1], fine[y]
        for x in range(width):
            value = (f32(source[x]) - low) * scale + f32(0.5)
            value = value if value > f32(0) else f32(0)
            target[MARGIN + x] = np.int32(value if value < f32(FINE) else f32(FINE))
        for x in range(MARGIN):
            target[x] = target[MARGIN]
            target[MARGIN + width + x] = target[MARGIN + width - 1]


@kernel
def _calm(fine: Image, stride: int, grain: f32, calm: Image) -> None:
    """Lee's filter: the 3×3 mean where the variance is the noise's, else nearer the pixel."""
    one, row = np.uint64(1), np.uint64(stride)
    for above in range(one, np.uint64(calm.size)):
        here = above + row
        below = here + row
        centre = f32(fine[here])
        a, b = f32(fine[above - one]) - centre, f32(fine[above + one]) - centre
        c, d = f32(fine[here - one]) - centre, f32(fine[here + one]) - centre
        e, f = f32(fine[below - one]) - centre, f32(fine[below + one]) - centre
        g, h = f32(fine[above]) - centre, f32(fine[below]) - centre
        mean = (a + b + c + d + e + f + g + h) * f32(1 / 9)
        squares = a * a + b * b + c * c + d * d + e * e + f * f + g * g + h * h
        variance = squares * f32(1 / 9) - mean * mean
        share = grain / variance if variance > grain else f32(1)
        calm[above] = np.int32(centre + share * mean + f32(0.5))
    calm[0] = calm[1]


@kernel
def _compose(
    planes: Image,
    fine: Image,
    table: Image,
    settings: NDArray[f32],
    lines: Image,
    result: Image,
) -> None:
    grain_gain, detail_gain, faint_gain = settings[0], settings[1], settings[2]
    coring, depth = settings[3], settings[4]
    stride, width = fine.shape[1], np.uint64(result.shape[1])
    most_per_tone = f32(2 / 256 / FLAT) / grain_gain
    calm, base, toned, toned_base = planes[SOURCE], lines[0], lines[1], lines[2]
    for y in range(result.shape[0]):
        start = np.uint64((y + MARGIN) * stride + MARGIN)
        # The bright top-hat less the dark one is twice the distance from the middle of an opening
        # and a closing. `base` is that middle, averaged over the scales.
        for x in range(width):
            i = start + x
            sides = np.int32(
                planes[RESULTS, i] + planes[RESULTS + 1, i] + planes[RESULTS + 2, i]
                + planes[RESULTS + 3, i] + planes[RESULTS + 4, i] + planes[RESULTS + 5, i]
            )  # fmt: skip
            base[x] = np.int32(f32(sides) * f32(1 / 6) + f32(0.5))
        for x in range(width):
            toned[x], toned_base[x] = table[calm[start + x]], table[base[x]]

        grainy, target = fine[y + MARGIN + 1, MARGIN:], result[y]
        for x in range(width):
            value = f32(calm[start + x])
            level = f32(toned[x]) * f32(1 / 256) + grain_gain * (f32(grainy[x]) - value)
            detail = f32(2) * (value - f32(base[x]))
            # Where the curve is nearly flat, as inside a fire, full detail would be all there is.
            most = abs(f32(toned[x]) - f32(toned_base[x])) * most_per_tone
            size = abs(detail) if abs(detail) < most else most
            size *= size / (size + coring)
            faint = faint_gain * size
            lift = detail_gain * size + faint * f32(FAINT_LIMIT) / (faint + f32(FAINT_LIMIT))

            room = f32(ROOM) * (f32(254) - level if detail > f32(0) else level - f32(1))
            room = room if room < f32(DETAIL_LIMIT) else f32(DETAIL_LIMIT)
            room = room if room > f32(1e-3) else f32(1e-3)
            lift *= room / math.sqrt(room * room + lift * lift)
            level += lift if detail > f32(0) else -lift
            level = level if level > f32(0) else f32(0)
            target[x] = np.int32((level if level < f32(255) else f32(255)) * depth + f32(0.5))
