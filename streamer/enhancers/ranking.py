"""Sorting a few thousand samples within a kernel.

In a live stream the caches are cold at every frame, and each NumPy call then costs more than the
work that it does on so little data.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.jit import helper

TALLIES = 256
_QUIET_SHARE = 0.6  # of the samples; the rest may lie on edges
_QUIET_MEAN = 0.3965  # mean |x| of that share of a standard normal distribution


def workspace(count: int) -> NDArray[np.uint32]:
    """Room for `count` values at its start, and for sorting them."""
    return np.empty(2 * count + TALLIES, np.uint32)


@helper
def sort_start(work: NDArray[Any], count: int) -> None:
    """Sort the first `count` values of a workspace, which are under 65536, a byte at a time."""
    tallies = work.size - TALLIES
    for byte in range(2):
        shift, source, target = 8 * byte, byte * count, (1 - byte) * count
        for digit in range(256):
            work[tallies + digit] = 0
        for i in range(count):
            work[tallies + (work[source + i] >> shift & 255)] += 1
        place = target
        for digit in range(256):
            tally = work[tallies + digit]
            work[tallies + digit] = place
            place += tally
        for i in range(count):
            slot = tallies + (work[source + i] >> shift & 255)
            work[work[slot]] = work[source + i]
            work[slot] += 1


@helper
def quiet_deviation(sizes: NDArray[Any], count: int) -> float:
    """The deviation of noise from its sorted absolute values, of which the larger may be signal."""
    quiet, total = math.ceil(_QUIET_SHARE * count), 0
    for i in range(quiet):
        total += sizes[i]
    return total / quiet / _QUIET_MEAN if quiet else 0.0
