"""Pictures as the three planes that H.264 takes: luma, and two of colour at half the size."""

from collections.abc import Callable, Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.palettes import palette

X264_COLOURS = "colorprim=bt709:transfer=bt709:colormatrix=bt709:fullrange=off"

# BT.709, from full-range RGB to limited-range YCbCr.
_LUMA = np.array([0.2126, 0.7152, 0.0722])
_TO_YCBCR = np.stack(
    [219 * _LUMA, 224 * ([0, 0, 1] - _LUMA) / 1.8556, 224 * ([1, 0, 0] - _LUMA) / 1.5748]
)
_YCBCR_OF_BLACK = np.array([[16], [128], [128]])

_Converter = Callable[[Image], Image]


class Colouring:
    """A palette, as the way from pictures to planes."""

    def __init__(self, name: str) -> None:
        self._converters = [*map(_converter, _ycbcr_tables(name))]

    def planes(self, pixels: Image) -> Iterator[Image]:
        """Of a grey picture, or of RGB pixels as they are. An odd side grows by one pixel."""
        height, width = pixels.shape[:2]
        if height % 2 or width % 2:
            pixels = cv2.copyMakeBorder(pixels, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
        return _planes_of_rgb(pixels) if pixels.ndim == 3 else self._planes_of_grey(pixels)

    def _planes_of_grey(self, image: Image) -> Iterator[Image]:
        for number, convert in enumerate(self._converters):
            values = convert(image)
            yield _halved(values) if number and values.ndim else values


def _converter(table: NDArray[np.uint8]) -> _Converter:
    """The quickest way through a table. Those of the grey palettes are flat or straight."""
    first, slope = int(table[0]), (int(table[-1]) - int(table[0])) / 255
    if table.min() == table.max():
        return lambda image: table[0]
    if np.array_equal(table, np.rint(first + slope * np.arange(256))):
        return lambda image: cv2.convertScaleAbs(image, alpha=slope, beta=first)
    return lambda image: cv2.LUT(image, table)


def _planes_of_rgb(pixels: Image) -> Iterator[Image]:
    matrix = np.hstack([_TO_YCBCR / 255, _YCBCR_OF_BLACK])
    luma, *colours = cv2.split(cv2.transform(pixels, matrix))
    yield luma
    yield from map(_halved, colours)


def _halved(plane: Image) -> Image:
    return cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _ycbcr_tables(name: str) -> NDArray[np.uint8]:
    values = _TO_YCBCR @ (palette(name).T / 255) + _YCBCR_OF_BLACK
    return np.ascontiguousarray(values.round(), np.uint8)
