"""Colours for the 256 grey levels, from cold to hot."""

import functools

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.errors import UsageError, suggest

_STOPS = {
    "white-hot": {0: "000000", 255: "ffffff"},
    "black-hot": {0: "ffffff", 255: "000000"},
    "iron": {
        0: "000008",
        28: "1e0080",
        64: "78009c",
        100: "ba0c90",
        132: "dc3c40",
        164: "f06e04",
        200: "fcb000",
        230: "ffe43c",
        255: "fffff4",
    },
    "rainbow": {
        0: "000040",
        40: "0020f0",
        85: "00c8e6",
        125: "10d020",
        165: "f5f000",
        215: "f51400",
        255: "fff0f0",
    },
}
_FROM_OPENCV = {"inferno": cv2.COLORMAP_INFERNO}

PALETTES = (*_STOPS, *_FROM_OPENCV)


@functools.lru_cache(maxsize=16)  # a name has many spellings, and a page may send any
def palette(name: str) -> NDArray[np.uint8]:
    """A 256×3 RGB table."""
    name = name.strip().lower().replace("_", "-")
    levels = np.arange(256, dtype=np.uint8)
    if name in _FROM_OPENCV:
        bgr = cv2.applyColorMap(levels[None], _FROM_OPENCV[name])[0]
        return np.ascontiguousarray(bgr[:, ::-1], np.uint8)
    if name not in _STOPS:
        raise UsageError(f"unknown palette '{name}'; {suggest(name, PALETTES)}")
    stops = _STOPS[name]
    channels = zip(*(bytes.fromhex(colour) for colour in stops.values()), strict=True)
    ramps = [np.interp(levels, list(stops), channel) for channel in channels]
    return np.stack(ramps, axis=1).round().astype(np.uint8)
