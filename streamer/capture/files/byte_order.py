"""FLIR's cameras write their 16-bit PNGs with the two bytes of each pixel the wrong way round."""

import numpy as np

from streamer.frame import Image

_SAMPLE_ROWS = 64
_FEWEST_PIXELS = 256
_SMOOTHER = 8  # times; a swapped scene is tens to hundreds of times rougher than a sound one
_FEWEST_LEVELS = 16  # a swapped scene's noise runs through the high byte
_SENSOR_COUNTS = range(1024, 65280)  # where the middle of a scene lies
_PADDING = (0, 127, 128, 255)  # the low bytes that programs put after 8 bits


def is_swapped(pixels: Image) -> bool:
    """Whether the picture is a scene only when swapped. In doubt it is not."""
    if pixels.size < _FEWEST_PIXELS or min(pixels.shape) < 2:
        return False
    rows = np.arange(0, len(pixels) - 1, max(1, len(pixels) // _SAMPLE_ROWS))
    pairs = np.stack([pixels[rows], pixels[rows + 1]])
    swapped = pairs.byteswap()
    if roughness(pairs) <= _SMOOTHER * roughness(swapped):
        return False
    levels = len(np.unique(pairs >> 8))
    if levels < _FEWEST_LEVELS or int(np.median(swapped)) not in _SENSOR_COUNTS:
        return False
    if len(np.unique(pairs)) > levels:
        return True
    # The low byte follows from the high one, in a scene of so few levels as in 8 bits scaled up.
    low, high = int(swapped.min()), int(swapped.max())
    return high - low < 256 and not (low >> 8 == high >> 8 and low >> 8 in _PADDING)


def roughness(pixels: Image) -> int:
    """The sum of the steps between neighbours, down (the first axis) and across (the last)."""
    values = pixels.astype(np.int32)
    return int(np.abs(np.diff(values, axis=0)).sum() + np.abs(np.diff(values)).sum())
