"""Column stripes: an offset that is the same all the way down a column.

The step from each column to the next is measured in several bands of rows. What the bands agree
on is stripe and what they differ on is scene, which gives a Wiener filter its two spectra.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.context import FrameContext
from streamer.frame import Image
from streamer.jit import kernel

BANDS = 6
ROWS = 128  # about this many are read for one measurement of a video
# A still has only its first measurement, so that one is refined, ever less tolerant of the scene.
TOLERANCES = (3.0, 1.5, 1.0)
INTERVAL = 0.1  # seconds between measurements
MEMORY = 2.0  # seconds
EDGE = 4.5  # a step this many times the stripes' deviation is a pole or a wall
WIDEST = 120  # columns; a slower wave is left to the scene
MAD_TO_DEVIATION = 1.4826

f32 = np.float32


class Stripes:
    """The estimate of each column's offset, learnt from a sensor's frames."""

    def __init__(self) -> None:
        self._sums: NDArray[f32] | None = None
        self._offsets: NDArray[f32] | None = None
        self._turn = 0
        self._waited = 0.0

    def offsets(self, raw: Image, context: FrameContext) -> NDArray[f32] | None:
        """What to subtract from each column, or None if there are no stripes."""
        self._waited += context.elapsed
        if context.held:
            self._sums = None  # the shutter's calibration changes the stripes
        elif context.fresh or self._sums is None:
            self._offsets, self._turn, self._waited = None, 0, 0.0
            for tolerance in TOLERANCES:
                self._sums = _measure(raw, self._offsets, 0, 3 * ROWS, tolerance)
                self._offsets = _offsets_from(*self._sums)
        elif self._waited >= 0.99 * INTERVAL:
            self._turn += 1
            self._sums *= f32(math.exp(-self._waited / MEMORY))
            self._sums += _measure(raw, self._offsets, self._turn, ROWS, TOLERANCES[-1])
            self._offsets, self._waited = _offsets_from(*self._sums), 0.0
        return self._offsets


def _measure(
    raw: Image, offsets: NDArray[f32] | None, turn: int, rows: int, tolerance: float
) -> NDArray[f32]:
    """For each band and column, a weighted sum of steps to the next column, and the weights."""
    height, width = raw.shape
    expected = np.zeros(width - 1, f32) if offsets is None else np.diff(offsets)
    sample = raw[height // 16 :: height // 8].astype(f32)
    usual = max(0.7, MAD_TO_DEVIATION * _median(np.abs(np.diff(sample) - expected)))
    skip = max(1, height // rows)
    sums = np.zeros((2, BANDS, width - 1), f32)
    top = f32(np.iinfo(raw.dtype).max)
    _sum_steps(
        raw,
        turn % skip,
        skip,
        expected,
        f32((tolerance * usual) ** -2),
        top,
        np.zeros(width + 1, f32),
        sums,
    )
    return sums


def _offsets_from(sums: NDArray[f32], weights: NDArray[f32]) -> NDArray[f32] | None:
    total = weights.sum(axis=0) + f32(1e-9)
    common = sums.sum(axis=0) / total
    series = np.vstack((common, (sums - weights * common) / total))
    common = series[0]
    # A slope of the scene would pile up at the frame's sides.
    common -= _median(_smooth(common))

    # Three steps together are no larger than one for stripes, but are for a blurred edge.
    limit = EDGE * max(MAD_TO_DEVIATION * _median(np.abs(common)), 0.1)
    edges = (np.abs(common) > limit) | (np.abs(np.convolve(common, (1, 1, 1), "same")) > limit)
    series[:, np.convolve(edges, (1, 1, 1), "same") > 0] = 0

    # Mirrored, the offsets repeat without a jump.
    zero = np.zeros((len(series), 1), f32)
    spectra = np.fft.rfft(np.hstack((series, zero, -series[:, ::-1], zero)))[:, 1:]
    turns = np.arange(1, spectra.shape[1] + 1) / (2 * spectra.shape[1])
    stepping = np.exp(2j * np.pi * turns) - 1  # what taking steps does to a wave
    response = stepping.real**2 + stepping.imag**2
    power = spectra.real**2 + spectra.imag**2
    agreed, disputed = _smooth(power[0]), _smooth(power[1:].sum(axis=0))
    stripes = np.maximum(agreed - 1.5 * disputed, 0)
    narrow = slice(turns.size // 4, None)
    if stripes[narrow].sum() <= disputed[narrow].sum():
        return None
    # Stripes are about as strong at any width. An excess of wide ones is upright scenery.
    # Narrow ones have no such limit: read-out circuits repeat every two, four or eight columns.
    even = response * _median(stripes[narrow] / response[narrow])
    stripes = np.clip(stripes, 0.5 * even, np.where(turns < 0.1, 1.5 * even, np.inf))
    share = stripes / np.maximum(agreed, stripes + disputed) / (1 + (turns * WIDEST) ** -4)
    offsets = np.fft.irfft(np.concatenate(((0,), spectra[0] * share / stepping)))
    return offsets[: common.size + 1].astype(f32)


def _smooth(values: NDArray[np.floating]) -> NDArray[np.floating]:
    window = np.ones(max(3, values.size // 16) | 1)
    return np.convolve(values, window, "same") / np.convolve(np.ones(values.size), window, "same")


def _median(values: NDArray[np.floating]) -> float:
    return float(np.sort(values, axis=None)[values.size // 2])


@kernel
def _sum_steps(
    raw: Image,
    first: int,
    skip: int,
    expected: NDArray[f32],
    per_variance: f32,
    top: f32,
    busy: NDArray[f32],
    sums: NDArray[f32],
) -> None:
    """Steps count where the scene is flat, and hardly at all where it is busy or clipped."""
    height, width = raw.shape
    for y in range(first + 1, height - 1, skip):
        above, row, below = raw[y - 1], raw[y], raw[y + 1]
        for x in range(width - 1):
            here = f32(row[x])
            across, down = f32(row[x + 1]) - here - expected[x], f32(below[x]) - f32(above[x])
            clipped = (here == f32(0)) | (here == top)
            activity = (across * across + f32(0.5) * down * down) * per_variance
            busy[x + 1] = f32(1e3) if clipped else activity
        steps, weights = sums[0, y * BANDS // height], sums[1, y * BANDS // height]
        for x in range(width - 1):
            falloff = f32(1) + (busy[x] + busy[x + 1] + busy[x + 2]) * f32(1 / 3)
            weight = f32(1) / (falloff * falloff * falloff)
            steps[x] += weight * (f32(row[x + 1]) - f32(row[x]))
            weights[x] += weight
