"""The six metrics that every frame of a stream carries."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import kernel
from streamer.metrics.histogram import histogram

LIVE = ("entropy", "sd", "psnr", "ambe", "fuzziness", "mean_gradient")


def live_metrics(before: Image, after: Image) -> dict[str, float]:
    """Unchecked: both images are contiguous, and alike in shape and type."""
    counts = histogram(after)
    top = counts.size - 1
    shares = counts / after.size
    levels = np.arange(counts.size)
    mean = float(shares @ levels)
    used = shares[counts > 0]
    shift, error, gradient = _compare(before, after)
    inner = (after.shape[0] - 1) * (after.shape[1] - 1)
    return {
        "entropy": abs(float(used @ np.log2(used))),
        "sd": math.sqrt(shares @ (levels - mean) ** 2),
        "psnr": 10 * math.log10(top * top * after.size / error) if error else math.inf,
        "ambe": abs(shift) / after.size,
        "fuzziness": float(shares @ _fuzziness_of_levels(top)),
        "mean_gradient": gradient / inner if inner else 0.0,
    }


@functools.cache
def _fuzziness_of_levels(top: int) -> NDArray[np.float64]:
    membership = np.sin(np.pi / 2 * (1 - np.arange(top + 1) / top))
    return 2 * np.minimum(membership, 1 - membership)


@kernel
def _compare(before: Image, after: Image) -> tuple[float, float, float]:
    shift = error = gradient = 0.0
    height, width = after.shape
    for y in range(height):
        for x in range(width):
            here = np.float64(after[y, x])
            shift += here - before[y, x]
            error += (here - before[y, x]) ** 2
            if y + 1 < height and x + 1 < width:
                gradient += math.sqrt(
                    ((after[y, x + 1] - here) ** 2 + (after[y + 1, x] - here) ** 2) / 2
                )
    return shift, error, gradient
