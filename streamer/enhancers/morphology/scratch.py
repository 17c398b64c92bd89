"""Working memory, kept from frame to frame by each thread."""

import threading
from collections.abc import Hashable

import numpy as np
from numpy.typing import DTypeLike

from streamer.enhancers.morphology.vectors import WIDEST_VECTOR
from streamer.frame import Image

# Beside the array in use, a thread keeps this much for the other methods of a chain.
KEPT_ARRAYS = 7
KEPT_BYTES = 256 << 20

_thread = threading.local()


def scratch(layout: Hashable, items: int, dtype: DTypeLike) -> Image:
    """This thread's flat, aligned array for `layout`: zeros at first, later as it was left."""
    kept = _thread.__dict__.setdefault("kept", {})
    key = (layout, items, np.dtype(dtype))
    array = kept.pop(key, None)
    if array is None:
        while len(kept) > KEPT_ARRAYS or sum(old.nbytes for old in kept.values()) > KEPT_BYTES:
            del kept[next(iter(kept))]
        size = items * np.dtype(dtype).itemsize
        block = np.zeros(size + WIDEST_VECTOR, np.uint8)
        array = block[-block.ctypes.data % WIDEST_VECTOR :][:size].view(dtype)
    kept[key] = array
    return array
