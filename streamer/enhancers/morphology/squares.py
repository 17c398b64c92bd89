"""Multiscale top-hats with square elements."""

from typing import Any

import cv2
import numpy as np

from streamer.frame import Image


def _hats(image: Any, scales: int, inner: int, outer: int) -> Any:
    for grown in range(0, 2 * scales, 2):
        small, large = (np.ones((side + grown,) * 2, np.uint8) for side in (inner, outer))
        opened = cv2.dilate(cv2.erode(image, small), large)
        yield image - np.minimum(image, opened)


def tophat_detail(image: Image, scales: int, inner: int, outer: int) -> tuple[Image, Image]:
    top = np.iinfo(image.dtype).max
    bright, dark = (
        np.minimum(sum(h.astype(np.int32) for h in _hats(side, scales, inner, outer)), top)
        for side in (image, ~image)
    )
    return bright.astype(image.dtype), dark.astype(image.dtype)


def tophat_enhance(image: Image, scales: int, inner: int, outer: int, weight: int) -> Image:
    top = np.iinfo(image.dtype).max
    sides = []
    for side in (image, ~image):
        hats = [hat.astype(np.int64) for hat in _hats(side, scales, inner, outer)]
        step, steps = hats[0], np.zeros_like(hats[0])
        for hat in hats[1:]:
            step = np.maximum(hat - step, 0)
            steps += step
        sides.append(np.minimum(sum(hats), top) + np.minimum(steps, top))
    return np.clip(image + weight * (sides[0] - sides[1]) // 1000, 0, top).astype(image.dtype)
