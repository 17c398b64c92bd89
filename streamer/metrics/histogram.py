"""Counting grey levels, for metrics and tone curves alike."""

import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.jit import kernel


def histogram(image: Image) -> NDArray[np.int64]:
    """How many pixels have each level: 256 counts for uint8, 65536 for uint16."""
    counts = np.zeros(256**image.itemsize, np.int64)
    _count(image.reshape(-1), counts)
    return counts


@kernel
def _count(pixels: Image, counts: NDArray[np.int64]) -> None:
    for i in range(pixels.size):
        counts[pixels[i]] += 1
