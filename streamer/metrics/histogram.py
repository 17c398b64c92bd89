"""Counting grey levels, for metrics and tone curves alike."""

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import helper, kernel

# Neighbours are often equal, and on one counter each would wait for the last. So they take turns
# at several tables, spaced so that equal levels do not collide in the cache.
TABLES = 8
SPACING = 256 + 8


def histogram(image: Image) -> NDArray[np.int64]:
    """How many pixels have each level: 256 counts for uint8, 65536 for uint16."""
    counts = np.zeros(256**image.itemsize, np.int64)
    _histogram(image.ravel(), new_tables(), counts)
    return counts


def new_tables() -> NDArray[np.uint32]:
    return np.zeros(TABLES * SPACING, np.uint32)


@kernel
def _histogram(pixels: Image, tables: NDArray[np.uint32], counts: NDArray[np.int64]) -> None:
    count_levels(pixels, tables, counts)


@helper
def count_levels(pixels: Image, tables: NDArray[np.uint32], counts: NDArray[np.int64]) -> None:
    """Adds to `counts`. `tables` are new ones."""
    groups = pixels.size // TABLES if counts.size == 256 else 0
    for group in range(groups):
        for table in range(TABLES):
            level = pixels[np.uint64(group * TABLES + table)]
            tables[np.uint64(table * SPACING) + level] += np.uint32(1)
    for i in range(groups * TABLES, pixels.size):
        counts[pixels[i]] += 1
    for table in range(TABLES):
        for level in range(256):
            counts[level] += tables[table * SPACING + level]
