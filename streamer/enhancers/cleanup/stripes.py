"""Stripes: an error that a whole column, or a whole row, has in common.

A column's error is an offset, and a gain that shows where the scene is much colder or warmer than
the shutter, as in a clear sky. Rows are columns of the turned frame, and have an offset alone.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.cleanup.stripe_filter import MAD_TO_DEVIATION, median, stripes_from
from streamer.enhancers.context import FrameContext
from streamer.frame import Image
from streamer.jit import kernel

BANDS = 6
ROWS = 128  # about this many are read for one measurement of a video
# A still has only its first measurement, so that one is refined, ever less tolerant of the scene.
TOLERANCES = (3.0, 2.0, 1.5)
INTERVAL = 0.1  # seconds between measurements, which are of columns and of rows in turn
MEMORY = 3.0  # seconds
GAIN_DOUBT = 0.05  # of the usual column's evidence; one that saw a single temperature has none
USUAL = (2, 98)  # percentiles of the counts, between which gains are known

# What is summed for each band and column, all times a weight. Warmth is -1 to 1 over usual counts.
WEIGHT, STEP, WARMTH, WARMTH_SQUARED, WARMTH_TIMES_STEP = range(SUMS := 5)

f32 = np.float32


class StripePattern(NamedTuple):
    """What to subtract: a row's offset, and a column's with its gain times the pixel's warmth."""

    rows: NDArray[f32]
    columns: NDArray[f32]
    gains: NDArray[f32]
    middle: f32  # the counts of no warmth
    per_count: f32

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> "StripePattern":
        rows, columns = (np.zeros(side, f32) for side in shape)
        return cls(rows, columns, columns, f32(0), f32(0))


class Stripes:
    """The estimate of a sensor's stripes, learnt from its frames."""

    def __init__(self) -> None:
        self._columns: _Columns | None = None
        self._rows: _Columns
        self._pattern: StripePattern | None = None
        self._turn = 0
        self._waited = 0.0

    def pattern(self, raw: Image, context: FrameContext) -> StripePattern | None:
        """None if there are no stripes."""
        self._waited += context.elapsed
        if context.held:
            self._columns = None  # the shutter's calibration changes the stripes
            return self._pattern
        if context.fresh or self._columns is None:
            self._columns, self._rows, self._turn = _Columns(raw), _Columns(raw.T, gains=False), 0
            down, across = _thinned(raw, 3 * ROWS), _thinned(raw.T, 3 * ROWS)
            for tolerance in TOLERANCES:
                self._columns.learn(down, tolerance, kept=0)
                self._rows.learn(across, tolerance, kept=0)
        elif self._waited >= 0.99 * INTERVAL:
            self._turn += 1
            lines, image = (self._columns, raw) if self._turn % 2 else (self._rows, raw.T)
            sample = _thinned(image, ROWS, self._turn // 2)
            lines.learn(sample, TOLERANCES[-1], kept=math.exp(-2 * self._waited / MEMORY))
        else:
            return self._pattern
        columns, rows, self._waited = self._columns, self._rows.offsets, 0.0
        self._pattern = None
        if rows.any() or columns.offsets.any() or columns.gains.any():
            self._pattern = StripePattern(rows, columns.offsets, columns.gains, *columns.warmth)
        return self._pattern


def _thinned(image: Image, rows: int, turn: int = 0) -> Image:
    """About that many of the rows, and other ones at each turn."""
    skip = max(1, len(image) // rows)
    if skip == 1 and image.flags.f_contiguous:
        return cv2.transpose(image.T)  # which is much quicker than NumPy's
    return image[turn % skip :: skip].copy()


class _Columns:
    """The evidence on each column's offset and gain, and what it says."""

    def __init__(self, first: Image, gains: bool = True) -> None:
        self.offsets, self.gains = np.zeros((2, first.shape[1]), f32)
        low, high = np.percentile(first[::8, ::8], USUAL)
        self.warmth = f32((low + high) / 2), f32(2 / max(high - low, 1))
        self._has_gains = gains
        self._sums = np.zeros((SUMS, BANDS, first.shape[1] - 1), f32)

    def learn(self, image: Image, tolerance: float, kept: float) -> None:
        """`kept` is the share of the earlier evidence that still counts."""
        steps, gain_steps = np.diff(self.offsets), np.diff(self.gains)
        sample = image[len(image) // 16 :: len(image) // 8].astype(f32)
        usual = max(0.7, MAD_TO_DEVIATION * median(np.abs(np.diff(sample) - steps)))
        sums, top = self._sums, f32(np.iinfo(image.dtype).max)
        sums *= f32(kept)
        lines = np.zeros((3, image.shape[1] + 3), f32)
        _sum_steps(
            image, steps, gain_steps, *self.warmth, f32((tolerance * usual) ** -2), top, lines, sums
        )

        none = np.zeros_like(self.offsets)
        gains = _gains_from(sums) if self._has_gains else None
        self.gains = none if gains is None else gains
        offsets = stripes_from(sums[STEP] - np.diff(self.gains) * sums[WARMTH], sums[WEIGHT])
        self.offsets = none if offsets is None else offsets


def _gains_from(sums: NDArray[f32]) -> NDArray[f32] | None:
    """By each column's regression of step on warmth, to which every band adds its part."""
    step, warmth = sums[[STEP, WARMTH]].sum(axis=1) / (sums[WEIGHT].sum(axis=0) + f32(1e-9))
    centred = sums[WARMTH] - warmth * sums[WEIGHT]
    products = sums[WARMTH_TIMES_STEP] - warmth * sums[STEP] - step * centred
    squares = np.maximum(sums[WARMTH_SQUARED] - warmth * (sums[WARMTH] + centred), 0)
    return stripes_from(products, squares, GAIN_DOUBT * BANDS * float(squares.mean()))


@kernel
def _sum_steps(
    image: Image, steps: NDArray[f32], gain_steps: NDArray[f32], middle: f32, per_count: f32,
    per_variance: f32, top: f32, lines: NDArray[f32], sums: NDArray[f32],
) -> None:  # fmt: skip
    """Steps count where the scene is flat, and hardly at all where it is busy or clipped."""
    height, width = image.shape
    busy, warmths, weights = lines[0], lines[1], lines[2]
    for y in range(height):
        row, band = image[y], y * BANDS // height
        for x in range(width - 1):
            here, beside = f32(row[x]), f32(row[x + 1])
            warmth = (f32(0.5) * (here + beside) - middle) * per_count
            warmth = warmth if warmth > f32(-1) else f32(-1)
            warmths[x] = warmth = warmth if warmth < f32(1) else f32(1)
            surprise = beside - here - steps[x] - gain_steps[x] * warmth
            clipped = (here == f32(0)) | (here == top)
            busy[x + 2] = f32(1e3) if clipped else surprise * surprise * per_variance
        for x in range(width - 1):
            near = busy[x] + busy[x + 1] + busy[x + 2] + busy[x + 3] + busy[x + 4]
            falloff = f32(1) + near * f32(1 / 5)
            weights[x] = f32(1) / (falloff * falloff * falloff)
        for x in range(width - 1):
            step = weights[x] * (f32(row[x + 1]) - f32(row[x]))
            sums[STEP, band, x] += step
            sums[WARMTH_TIMES_STEP, band, x] += step * warmths[x]
        for x in range(width - 1):
            sums[WEIGHT, band, x] += weights[x]
            sums[WARMTH, band, x] += weights[x] * warmths[x]
            sums[WARMTH_SQUARED, band, x] += weights[x] * warmths[x] * warmths[x]
