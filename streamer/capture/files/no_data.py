"""Pixels that hold no measurement, such as those around an orthophoto."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.unreadable import Unreadable
from streamer.capture.source import Source

Mask = NDArray[np.bool_]


def filled(
    pixels: NDArray[Any], no_data: Mask | None, source: Source
) -> tuple[NDArray[Any], Mask | None]:
    """Counts cannot say "no value", so such pixels take the lowest one, and a mask says which."""
    if no_data is None or not no_data.any():
        return pixels, None
    if no_data.all():
        if pixels.min() < pixels.max():  # some programs leave a fourth channel empty
            return pixels, None
        raise Unreadable("every pixel of the picture is marked as having no data")
    source.warn_once(
        "pixels with no data are left out of measurements; "
        "in recordings and for subscribers they have their frame's lowest value"
    )
    known = pixels[~no_data]
    pixels = pixels.copy()
    pixels[no_data] = known[np.argmin(known if known.ndim == 1 else known.sum(axis=1))]
    return pixels, no_data
