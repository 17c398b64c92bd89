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
FAINT_LIMIT = 12.0
ROOM = 0.9  # the share of the way to black or white that detail may go
BAND_PIXELS = 400_000  # larger frames go in bands, which bounds the scratch memory

_scratch = threading.local()
f32 = np.float32


class Gains(NamedTuple):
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
    curve = levels.astype(f32)

    stride = width + 2 * MARGIN
    rows = math.ceil(height / math.ceil(height / max(BAND_PIXELS // stride - 2 * MARGIN, 128)))
    planes, fine, line = _buffers(rows, stride)
    for top in range(0, height, rows):
        band = result[top : top + rows]
        padded_rows = len(band) + 2 * MARGIN
        _widen(image, top - MARGIN - 1, f32(low), f32(scale), fine[: padded_rows + 2])
        _calm(
            fine.reshape(-1), stride, f32(GRAIN * noise**2), planes[SOURCE, : padded_rows * stride]
        )
        octagons.open_and_close(planes, stride, padded_rows * stride)
        _compose(planes, fine, curve, settings, line, band)
    return result


def _buffers(rows: int, stride: int) -> tuple[Image, Image, NDArray[f32]]:
    if getattr(_scratch, "shape", None) != (rows, stride):
        padded_rows = rows + 2 * MARGIN
        _scratch.shape = rows, stride
        _scratch.buffers = (
            np.zeros((octagons.PLANES, padded_rows * stride), np.uint16),
            np.zeros((padded_rows + 3, stride), np.uint16),
            np.zeros(stride, f32),
        )
    return _scratch.buffers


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
        a, b, c = fine[above - one] - centre, fine[above] - centre, fine[above + one] - centre
        d, e = fine[here - one] - centre, fine[here + one] - centre
        f, g, h = fine[below - one] - centre, fine[below] - centre, fine[below + one] - centre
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
    curve: NDArray[f32],
    settings: NDArray[f32],
    line: NDArray[f32],
    result: Image,
) -> None:
    grain_gain, detail_gain, faint_gain = settings[0], settings[1], settings[2]
    coring, depth = settings[3], settings[4]
    to_knots = f32((curve.size - 1) / (FINE + 0.02))
    stride, width = fine.shape[1], np.uint64(result.shape[1])
    calm = planes[SOURCE]
    for y in range(result.shape[0]):
        start = np.uint64((y + MARGIN) * stride + MARGIN)
        for x in range(width):
            place = f32(calm[start + x]) * to_knots
            knot = np.uint32(np.int32(place))
            below = curve[knot]
            line[x] = below + (place - f32(knot)) * (curve[knot + np.uint64(1)] - below)

        grainy, target = fine[y + MARGIN + 1, MARGIN:], result[y]
        for x in range(width):
            i = start + x
            value = f32(calm[i])
            level = line[x] + grain_gain * (f32(grainy[x]) - value)
            # The mean over the scales of the bright top-hat less the dark one.
            sides = np.int32(
                planes[RESULTS, i] + planes[RESULTS + 1, i] + planes[RESULTS + 2, i]
                + planes[RESULTS + 3, i] + planes[RESULTS + 4, i] + planes[RESULTS + 5, i]
            )  # fmt: skip
            detail = (f32(6) * value - f32(sides)) * f32(1 / 3)
            size = abs(detail)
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
