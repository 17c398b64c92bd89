"""The camera's geometry, and tools to paint temperatures. Places are in metres: x to the right,
y up from the ground, z away from the camera."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.radiometry import ZERO_CELSIUS, Linear

Field: TypeAlias = NDArray[Any]  # float32, rows × columns
Point: TypeAlias = Sequence[float] | Field  # x, y, and perhaps a depth behind the sketch

WIDTH, HEIGHT = 640, 512
HORIZON = 238  # row
FOCAL = 720  # pixels
EYE = 4.6  # the camera's height
BLUR = 0.6  # of the lens, in pixels
CALIBRATION = Linear(0.01, -ZERO_CELSIUS)

_FINE = 3  # sketches are drawn this much larger, for smooth edges


def project(x: float, y: float, z: float) -> tuple[float, float]:
    """Column and row."""
    return WIDTH / 2 + FOCAL * x / z, HORIZON + FOCAL * (EYE - y) / z


def texture(
    rng: np.random.Generator, shape: Sequence[int], *sizes: float, stretch: float = 1.0
) -> Field:
    """Smooth noise of about unit strength, with features of these sizes, the largest strongest."""
    height, width = shape[:2]
    total = np.zeros((height, width), np.float32)
    weights = np.power(sizes, 0.6)
    for size, weight in zip(sizes, weights / np.linalg.norm(weights), strict=True):
        grid = rng.standard_normal(
            (int(height / size) + 2, int(width / size / stretch) + 2), np.float32
        )
        total += cv2.resize(grid * float(weight), (width, height), interpolation=cv2.INTER_CUBIC)
    return total


def edge(distance: Field) -> Field:
    """Coverage from 0 to 1, half where `distance` is zero."""
    return np.clip(distance + 0.5, 0, 1)


@dataclass(slots=True)
class Sprite:
    """A cut-out: `keep` is the share of the background that shows, `heat` what is added to it."""

    left: int
    top: int
    heat: Field
    keep: Field

    def paint(self, picture: Image, shift: int = 0) -> None:
        left, (height, width) = self.left + shift, self.keep.shape
        x0, x1 = max(left, 0), min(left + width, picture.shape[1])
        y0, y1 = max(self.top, 0), min(self.top + height, picture.shape[0])
        if x0 < x1 and y0 < y1:
            own = np.s_[y0 - self.top : y1 - self.top, x0 - left : x1 - left]
            picture[y0:y1, x0:x1] = picture[y0:y1, x0:x1] * self.keep[own] + self.heat[own]

    def through_lens(self) -> "Sprite":
        """Blurred and in counts, to be painted on a finished picture."""
        heat, keep = (cv2.GaussianBlur(part, (5, 5), BLUR) for part in (self.heat, self.keep))
        counts = (heat - CALIBRATION.offset * (1 - keep)) / CALIBRATION.scale
        return Sprite(self.left, self.top, counts + 0.5, keep)  # painting rounds down


class Sketch:
    """One object, drawn about its foot at (x, z), within the given reach to the sides and up."""

    def __init__(self, x: float, z: float, reach: float, height: float, facing: int = 1) -> None:
        self._x, self._z, self._facing = x, z, facing
        left, top = project(x - reach, height, z)
        right, bottom = project(x + reach, 0, z)
        self._left, self._top = int(left) - 3, int(top) - 3
        self._size = (int(right) + 4 - self._left, int(bottom) + 5 - self._top)
        self._canvas = np.zeros((self._size[1] * _FINE, self._size[0] * _FINE, 2), np.float32)
        self._metre = FOCAL / z * _FINE

    def shape(self, celsius: float, *corners: Point) -> None:
        outline = np.array([self._pixel(corner) for corner in corners], np.int32)
        cv2.fillPoly(self._canvas, [outline], (celsius, 1))

    def box(self, celsius: float, left: float, bottom: float, width: float, height: float) -> None:
        right, top = left + width, bottom + height
        self.shape(celsius, (left, bottom), (right, bottom), (right, top), (left, top))

    def line(self, celsius: float, thickness: float, *points: Point) -> None:
        path = np.array([self._pixel(point) for point in points], np.int32)
        cv2.polylines(
            self._canvas, [path], False, (celsius, 1), max(1, round(thickness * self._metre))
        )

    def oval(self, celsius: float, centre: Point, across: float, up: float | None = None) -> None:
        radii = round(across * self._metre), round((up or across) * self._metre)
        cv2.ellipse(self._canvas, self._pixel(centre), radii, 0, 0, 360, (celsius, 1), -1)

    def soften(self, metres: float) -> None:
        """Let heat spread within what is drawn so far. The outline stays sharp."""
        side = int(metres * self._metre) * 2 + 1
        spread = cv2.blur(self._canvas, (side, side))
        self._canvas[..., 0] = spread[..., 0] * self._canvas[..., 1] / (spread[..., 1] + 1e-4)

    def sprite(self, rng: np.random.Generator | None = None, mottle: float = 0.0) -> Sprite:
        heat, cover = cv2.split(cv2.resize(self._canvas, self._size, interpolation=cv2.INTER_AREA))
        if rng is not None:
            heat = heat + cover * texture(rng, cover.shape, 1.5, 4, 12) * mottle
        return Sprite(self._left, self._top, heat, 1 - cover)

    def _pixel(self, point: Point) -> tuple[int, int]:
        behind = point[2] if len(point) > 2 else 0
        column, row = project(self._x + point[0] * self._facing, point[1], self._z + behind)
        return round((column - self._left) * _FINE), round((row - self._top) * _FINE)
