"""Passing an image through a table."""

import numpy as np

from streamer.frame import Image
from streamer.jit import kernel


def look_up(image: Image, table: Image) -> Image:
    """`table[image]`. The table has an entry for every value of the image's type."""
    if table.shape != (256**image.itemsize,):
        raise ValueError(f"a table of shape {table.shape} does not cover {image.dtype}")
    result = np.empty(image.shape, table.dtype)
    pixels, target = image.ravel(), result.ravel()
    if image.itemsize == table.itemsize == 1:
        # Two pixels at a time, read as one 16-bit number.
        even = image.size & ~1
        paired = pixels[:even].view(np.uint16)
        if paired.flags.aligned:
            pairs = np.empty(65536, np.uint16)
            _pair_up(table, pairs)
            _look_up(paired, pairs, target[:even].view(np.uint16))
            target[-1] = table[pixels[-1]]
            return result
    _look_up(pixels, table, target)
    return result


@kernel
def _pair_up(table: Image, pairs: Image) -> None:
    for high in range(256):
        row, first = pairs[256 * high :], np.uint16(table[high] << 8)
        for low in range(256):
            row[low] = first | table[low]


@kernel
def _look_up(pixels: Image, table: Image, result: Image) -> None:
    groups = pixels.size // 4
    for group in range(groups):
        for member in range(4):  # unrolled, which LLVM does not do by itself here
            i = np.uint64(4 * group + member)
            result[i] = table[pixels[i]]
    for rest in range(4 * groups, pixels.size):
        result[rest] = table[pixels[rest]]
