"""The inverse of a palette: the level of the nearest colour, for every pixel."""

import numpy as np
from numpy.typing import NDArray

from streamer.jit import kernel

# Luma and two colour differences. Video keeps luma at twice the resolution, so it counts double.
COLOUR_SPACE = np.array([[154, 300, 58], [-43, -85, 128], [128, -107, -21]], np.int64)


class NearestColour:
    """A look-up table over all 24-bit colours, filled in as they turn up."""

    def __init__(self, colours: NDArray[np.uint8]) -> None:
        self._points = colours.astype(np.int64) @ COLOUR_SPACE.T
        self._table = np.zeros(2**24, np.uint16)  # level + 1, or 0 for a colour not yet seen

    def levels(self, rgb: NDArray[np.uint8]) -> NDArray[np.uint8]:
        levels = np.empty(rgb.shape[:2], np.uint8)
        channels = np.require(rgb, np.uint8, ["C", "W"]).reshape(-1)
        _look_up(channels, self._points, self._table, levels.reshape(-1))
        return levels


@kernel
def _look_up(
    channels: NDArray[np.uint8],
    points: NDArray[np.int64],
    table: NDArray[np.uint16],
    levels: NDArray[np.uint8],
) -> None:
    space = COLOUR_SPACE
    for pixel in range(levels.size):
        red = np.int64(channels[3 * pixel])
        green = np.int64(channels[3 * pixel + 1])
        blue = np.int64(channels[3 * pixel + 2])
        colour = red << 16 | green << 8 | blue
        if table[colour] == 0:
            y = space[0, 0] * red + space[0, 1] * green + space[0, 2] * blue
            u = space[1, 0] * red + space[1, 1] * green + space[1, 2] * blue
            v = space[2, 0] * red + space[2, 1] * green + space[2, 2] * blue
            best = 1 << 62
            for level in range(256):
                dy, du, dv = y - points[level, 0], u - points[level, 1], v - points[level, 2]
                best = min(best, (dy * dy + du * du + dv * dv) << 8 | level)
            table[colour] = (best & 255) + 1
        levels[pixel] = table[colour] - 1
