"""Passing an image through a table."""

import numpy as np

from streamer.frame import Image
from streamer.jit import kernel


def look_up(image: Image, table: Image) -> Image:
    """`table[image]`. The table has an entry for every value of the image's type."""
    if table.shape != (256**image.itemsize,):
        raise ValueError(f"a table of shape {table.shape} does not cover {image.dtype}")
    result = np.empty(image.shape, table.dtype)
    _look_up(image.reshape(-1), table, result.reshape(-1))
    return result


@kernel
def _look_up(pixels: Image, table: Image, result: Image) -> None:
    for i in range(pixels.size):
        result[i] = table[pixels[i]]
