"""The footage that the sinks are given. Each frame shows its own number, even after H.264."""

import numpy as np

from streamer.frame import Image

FRAMES, FPS = 64, 30  # it loops
BLACK, WHITE = 29000, 31000  # counts of 0.01 K
DOOR = {"x": 0, "y": 16, "width": 16, "height": 16, "above": 40}

_BITS, _CELL = 6, 16
_NOISE = np.random.default_rng(0).integers(0, 8, (96, _BITS * _CELL), np.uint16)


def is_hot(index: int) -> bool:
    return 32 <= index % FRAMES < 52


def target_at(index: int) -> tuple[int, int]:
    return 32 + abs(index % FRAMES - FRAMES // 2), 68


def counts(index: int) -> Image:
    image = _NOISE + np.uint16(BLACK + 200)
    image[:_CELL] = np.repeat(BLACK + (WHITE - BLACK) * _bits(index % FRAMES), _CELL)
    image[16:32, :16] += np.uint16(3000 * is_hot(index))
    x, y = target_at(index)
    image[y - 1 : y + 2, x - 1 : x + 2] += np.uint16(600)
    return image


def number_in(picture: Image) -> int | None:
    """Which frame of the loop a decoded picture is, or None if it is a mixture or a smear."""
    cells = picture[2 : _CELL - 2].reshape(-1, _BITS, _CELL)[..., 2:-2]
    number = int((cells.mean((0, 2)) > 128) @ (1 << np.arange(_BITS)))
    is_clean = np.abs(cells - 255 * _bits(number)[:, None]).max() < 64
    return number if is_clean and (picture[24, 8] > 128) == is_hot(number) else None


def _bits(number: int) -> np.ndarray:
    return number >> np.arange(_BITS) & 1
