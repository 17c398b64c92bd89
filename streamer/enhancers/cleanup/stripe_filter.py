"""Telling stripes from scenery, in the steps from each column to the next.

The steps are measured in several bands of rows. What the bands agree on is stripe and what they
differ on is scene, which gives a Wiener filter its two spectra.
"""

import numpy as np
from numpy.typing import NDArray

EDGE = 4.5  # a step this many times the stripes' deviation is a pole or a wall
WIDEST = 120  # columns; a slower wave is left to the scene
MAD_TO_DEVIATION = 1.4826

f32 = np.float32


def stripes_from(
    sums: NDArray[f32], weights: NDArray[f32], doubt: float = 0
) -> NDArray[f32] | None:
    """Each column's offset, or None for no stripes. `doubt` is a weight that votes for no step."""
    total = weights.sum(axis=0) + f32(doubt + 1e-9)
    common = sums.sum(axis=0) / total
    series = np.vstack((common, (sums - weights * common) / total))
    common = series[0]
    # A slope of the scene would pile up at the frame's sides.
    common -= median(_smooth(common))

    # Three steps together are no larger than one for stripes, but are for a blurred edge.
    limit = EDGE * max(MAD_TO_DEVIATION * median(np.abs(common)), 0.1)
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
    even = response * median(stripes[narrow] / response[narrow])
    stripes = np.clip(stripes, 0.5 * even, np.where(turns < 0.1, 1.5 * even, np.inf))
    share = stripes / np.maximum(agreed, stripes + disputed) / (1 + (turns * WIDEST) ** -4)
    offsets = np.fft.irfft(np.concatenate(((0,), spectra[0] * share / stepping)))
    return offsets[: common.size + 1].astype(f32)


def _smooth(values: NDArray[np.floating]) -> NDArray[np.floating]:
    window = np.ones(max(3, values.size // 16) | 1)
    return np.convolve(values, window, "same") / np.convolve(np.ones(values.size), window, "same")


def median(values: NDArray[np.floating]) -> float:
    return float(np.sort(values, axis=None)[values.size // 2])
