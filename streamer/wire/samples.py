"""A few of a frame's counts, for a subscriber whose link cannot carry them all. No I/O here."""

import math
from typing import Any, TypeAlias

import numpy as np

Ends: TypeAlias = tuple[tuple[int, int], tuple[int, int]]

_GRID_SAMPLES = 1280


def line_places(ends: Ends) -> tuple[Any, Any]:
    """The rows and the columns of the pixels on a line, whose ends are (x, y)."""
    length = int(np.abs(np.subtract(*ends)).max()) + 1
    xs, ys = np.linspace(ends[0], ends[1], length).round().astype(int).T
    return ys, xs


def places(shape: tuple[int, ...], line: Ends | None) -> tuple[Any, Any]:
    """An index into a frame: a line, or else a coarse grid. A line that leaves it is empty."""
    if line is None:
        step = math.ceil(math.sqrt(shape[0] * shape[1] / _GRID_SAMPLES))
        return np.s_[::step, ::step]
    if all(0 <= x < shape[1] and 0 <= y < shape[0] for x, y in line):
        return line_places(line)
    return np.s_[:0, :0]
