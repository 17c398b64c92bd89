"""The six metrics that every frame of a stream carries."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import helper, kernel
from streamer.metrics.histogram import count_levels, new_tables

LIVE = ("entropy", "sd", "psnr", "ambe", "fuzziness", "mean_gradient")
EXACT_ROWS = 128  # float32 holds the sum of this many squared 8-bit differences exactly


def live_metrics(before: Image, after: Image) -> dict[str, float]:
    """Unchecked: both images are contiguous, and alike in shape and type."""
    top = 256**after.itemsize - 1
    columns = np.zeros((3, after.shape[1]), np.float32 if after.itemsize == 1 else np.float64)
    counts = np.zeros(top + 1, np.int64)
    shift, error, gradient, entropy, variance, fuzziness = _measure(
        before, after, after.ravel(), columns, new_tables(), counts, _fuzziness_of_levels(top)
    )
    inner = (after.shape[0] - 1) * (after.shape[1] - 1)
    return {
        "entropy": entropy,
        "sd": math.sqrt(variance),
        "psnr": 10 * math.log10(top * top * after.size / error) if error else math.inf,
        "ambe": abs(shift) / after.size,
        "fuzziness": fuzziness,
        "mean_gradient": gradient / math.sqrt(2) / inner if inner else 0.0,
    }


@functools.cache
def _fuzziness_of_levels(top: int) -> NDArray[np.float64]:
    membership = np.sin(np.pi / 2 * (1 - np.arange(top + 1) / top))
    return 2 * np.minimum(membership, 1 - membership)


@kernel
def _measure(
    before: Image, after: Image, pixels: Image, columns: NDArray[Any], tables: NDArray[Any],
    counts: NDArray[Any], fuzziness_of: NDArray[Any],
) -> tuple[float, float, float, float, float, float]:  # fmt: skip
    """All in one call, since each one lets go of the GIL and must wait to get it back."""
    shift, error, gradient = _compare(before, after, columns)
    count_levels(pixels, tables, counts)
    total = 0
    for level in range(counts.size):
        total += level * counts[level]
    mean = total / pixels.size
    entropy = variance = fuzziness = 0.0
    for level in range(counts.size):
        if counts[level]:
            share = counts[level] / pixels.size
            entropy -= share * math.log2(share)
            variance += share * (level - mean) * (level - mean)
            fuzziness += share * fuzziness_of[level]
    return shift, error, gradient, entropy, variance, fuzziness


@helper
def _compare(before: Image, after: Image, columns: NDArray[Any]) -> tuple[float, float, float]:
    """Sums of the difference, of its square, and of the gradient's length.

    Each column has its own running sums, so the loops vectorise with no change in rounding.
    """
    real = columns.dtype.type
    height, width = after.shape
    shifts, errors, gradients = columns[0], columns[1], columns[2]
    shift = error = gradient = 0.0
    for y in range(height):
        old, new = before[y], after[y]
        for x in range(width):
            difference = real(new[x]) - real(old[x])
            shifts[x] += difference
            errors[x] += difference * difference
        if y + 1 < height:
            below = after[y + 1]
            for x in range(width - 1):
                across, down = real(new[x + 1]) - real(new[x]), real(below[x]) - real(new[x])
                gradients[x] += math.sqrt(across * across + down * down)
        if y % EXACT_ROWS == EXACT_ROWS - 1 or y + 1 == height:
            for x in range(width):
                shift += shifts[x]
                error += errors[x]
                gradient += gradients[x]
                shifts[x] = errors[x] = gradients[x] = 0
    return shift, error, gradient
