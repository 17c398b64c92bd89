"""The six metrics that every frame of a stream carries."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import kernel
from streamer.metrics.histogram import histogram

LIVE = ("entropy", "sd", "psnr", "ambe", "fuzziness", "mean_gradient")
EXACT_ROWS = 128  # float32 holds the sum of this many squared 8-bit differences exactly


def live_metrics(before: Image, after: Image) -> dict[str, float]:
    """Unchecked: both images are contiguous, and alike in shape and type."""
    counts = histogram(after)
    top = counts.size - 1
    shares = counts / after.size
    levels = np.arange(counts.size)
    mean = float(shares @ levels)
    used = shares[counts > 0]
    columns = np.zeros((3, after.shape[1]), np.float32 if after.itemsize == 1 else np.float64)
    shift, error, gradient = _compare(before, after, columns)
    inner = (after.shape[0] - 1) * (after.shape[1] - 1)
    return {
        "entropy": abs(float(used @ np.log2(used))),
        "sd": math.sqrt(shares @ (levels - mean) ** 2),
        "psnr": 10 * math.log10(top * top * after.size / error) if error else math.inf,
        "ambe": abs(shift) / after.size,
        "fuzziness": float(shares @ _fuzziness_of_levels(top)),
        "mean_gradient": gradient / math.sqrt(2) / inner if inner else 0.0,
    }


@functools.cache
def _fuzziness_of_levels(top: int) -> NDArray[np.float64]:
    membership = np.sin(np.pi / 2 * (1 - np.arange(top + 1) / top))
    return 2 * np.minimum(membership, 1 - membership)


@kernel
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
