"""The warm spots of one frame."""

from typing import NamedTuple

import cv2
import numpy as np

from streamer.frame import Image


class Spot(NamedTuple):
    """A warm spot in one frame: its box, and how far it stands out."""

    x: int
    y: int
    width: int
    height: int
    score: float


def find_spots(image: Image, sensitivity: float, least: int, greatest: int) -> list[Spot]:
    """A white top-hat, cut at a multiple of its own deviation."""
    smooth = cv2.GaussianBlur(image.astype(np.float32), (3, 3), 0.7)
    excess = cv2.morphologyEx(smooth, cv2.MORPH_TOPHAT, np.ones((15, 15), np.uint8))
    limit = float(excess.mean() + 10 * max(excess.std(), 0.4) / sensitivity)
    boxes = cv2.connectedComponentsWithStats((excess > limit).view(np.uint8))[2][1:101, :4]
    return [
        Spot(x, y, width, height, float(excess[y : y + height, x : x + width].max()) / limit)
        for x, y, width, height in boxes.tolist()
        if least <= max(width, height) <= greatest
    ]
