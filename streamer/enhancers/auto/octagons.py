"""Openings and closings by three octagons, which unlike squares leave no blocks in a picture.

An octagon is a square grown by a diamond, and each of those is a few passes of a minimum or
maximum over nine pixels. Planes are flat, so the outer MARGIN pixels come out wrong.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from streamer.jit import kernel

# Radii of the square, and of the diamond in diagonal steps: 7, 15 and 25 pixels across.
OCTAGONS = ((1, 1), (3, 2), (4, 4))
MARGIN = 2 * (OCTAGONS[-1][0] + 2 * OCTAGONS[-1][1]) + 1  # and one for the 3×3 filter before

SOURCE = 0
RESULTS = 1  # the three openings, then the three closings
_SHRUNK, _SPARE, _OTHER_SPARE = 7, 8, 9
PLANES = 10


def open_and_close(planes: NDArray[np.uint16], width: int, size: int) -> None:
    """Fill the result planes from the first `size` pixels of the source, in rows of `width`."""
    _run(planes, _passes(width), size)


@functools.lru_cache(maxsize=16)
def _passes(width: int) -> NDArray[np.int64]:
    """Rows of: take the maximum?, source plane, target plane, and two steps that span the nine."""
    passes = []

    def grow(
        largest: bool, source: int, target: int, start: tuple[int, int], end: tuple[int, int]
    ) -> None:
        steps = [(step, step * width) for step in _steps(start[0], end[0])]
        steps += [(step * (width - 1), step * (width + 1)) for step in _steps(start[1], end[1])]
        for index, pair in enumerate(steps):
            into = target if index == len(steps) - 1 else (_SPARE, _OTHER_SPARE)[index % 2]
            passes.append((largest, source, into, *pair))
            source = into

    for closing in (False, True):
        source, reached = SOURCE, (0, 0)
        for scale, octagon in enumerate(OCTAGONS):
            grow(closing, source, _SHRUNK, reached, octagon)
            grow(not closing, _SHRUNK, RESULTS + 3 * closing + scale, (0, 0), octagon)
            source, reached = _SHRUNK, octagon
    return np.array(passes, np.int64)


def _steps(radius: int, wanted: int) -> list[int]:
    """Three copies of a line, `step` apart, make a longer line as long as they touch."""
    steps = []
    while radius < wanted:
        steps.append(min(2 * radius + 1, wanted - radius))
        radius += steps[-1]
    return steps


@kernel
def _run(planes: NDArray[np.uint16], passes: NDArray[np.int64], size: int) -> None:
    for index in range(passes.shape[0]):
        source, target = planes[passes[index, 1]], planes[passes[index, 2]]
        # Unsigned indices spare Numba's test for negative ones, which would stop vectorising.
        near, far = np.uint64(passes[index, 3]), np.uint64(passes[index, 4])
        flip = np.uint16(0xFFFF * passes[index, 0])
        reach = near + far
        for i in range(reach, np.uint64(size) - reach):
            a, b = i - far, i + far
            least = min(
                np.uint16(source[a - near] ^ flip),
                np.uint16(source[a] ^ flip),
                np.uint16(source[a + near] ^ flip),
                np.uint16(source[i - near] ^ flip),
                np.uint16(source[i] ^ flip),
                np.uint16(source[i + near] ^ flip),
                np.uint16(source[b - near] ^ flip),
                np.uint16(source[b] ^ flip),
                np.uint16(source[b + near] ^ flip),
            )
            target[i] = least ^ flip
