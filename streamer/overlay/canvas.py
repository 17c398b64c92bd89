"""The drawing of one frame, and the strokes that elements make on it."""

import functools
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import cv2
import numpy as np

from streamer.frame import Frame, Image
from streamer.overlay import lettering
from streamer.overlay.geometry import Geometry, Rect
from streamer.palettes import palette

Colour: TypeAlias = tuple[int, int, int]
Point: TypeAlias = tuple[int, int]

GROUND: Colour = (18, 20, 24)
WHITE: Colour = (255, 255, 255)
MUTED: Colour = (176, 182, 192)
HOT: Colour = (255, 160, 136)
COLD: Colour = (128, 200, 255)
TARGET: Colour = (96, 255, 144)  # few palettes have a green
ALARM: Colour = (208, 24, 32)

TEXT_SIZE = 15  # in units, as are the next two
MARGIN = 10
_LEAST_TEXT_SIZE = 9
_PLATE_OPACITY = 0.88


class Canvas:
    """One frame's drawing: the enlarged picture in colour, on a dark ground."""

    def __init__(self, image: Image, palette_name: str, geometry: Geometry) -> None:
        self.geometry = geometry
        self.measured: Frame | None = None  # stands in for a frame that has no counts
        self.colours = palette(palette_name)
        self.pixels = _ground(geometry.width, geometry.height).copy()
        self.footer_end = geometry.footer.right - self.units(MARGIN)  # of the room that is left
        picture = geometry.picture
        if geometry.zoom > 1:  # a sharper filter would overshoot, to colours that nothing has
            image = cv2.resize(image, picture[2:], interpolation=cv2.INTER_LINEAR_EXACT)
        self.pixels[picture.slices] = cv2.applyColorMap(image, self.colours[:, None])
        self._plates, self._lines = np.zeros((2, *self.pixels.shape[:2]), np.uint8)
        self._labels: list[tuple[Image, Rect, Colour, Colour]] = []
        self._last_labels: list[tuple[Image, Iterable[Point], Colour]] = []

    def units(self, length: float) -> int:
        return round(length * self.geometry.unit)

    def words(self, text: str, size: float = TEXT_SIZE) -> Image:
        return lettering.words(text, self.units(size))

    def fitted(self, text: str, room: int, size: int = TEXT_SIZE) -> Image:
        """Our own text, in smaller letters if it is wider than `room`."""
        while (mask := self.words(text, size)).shape[1] > room and size > _LEAST_TEXT_SIZE:
            size -= 1
        return mask[:, :room]

    def name(self, text: str, room: int, size: float = TEXT_SIZE) -> Image:
        return lettering.name(text, self.units(size), room)

    def point(self, x: float, y: float) -> Point:
        """The place of a point of the frame, where a pixel's middle is at its index plus ½."""
        picture, zoom = self.geometry.picture, self.geometry.zoom
        return (
            picture.x + int(min(max(x * zoom, 0), picture.width - 1)),
            picture.y + int(min(max(y * zoom, 0), picture.height - 1)),
        )

    def write(self, mask: Image, x: int, middle: int, colour: Colour = WHITE) -> None:
        """Text that starts at `x`. What lies beyond the drawing is left out."""
        y = middle - len(mask) // 2
        mask = mask[max(-y, 0) :, max(-x, 0) :]
        under = self.pixels[max(y, 0) :, max(x, 0) :][: len(mask), : mask.shape[1]]
        if under.size:
            ink = cv2.cvtColor(mask[: len(under), : under.shape[1]], cv2.COLOR_GRAY2RGB)
            rest = cv2.multiply(under, cv2.bitwise_not(ink), scale=1 / 255)
            under[:] = cv2.add(rest, cv2.LUT(ink, _shades(colour)))

    def outline(
        self,
        lines: Sequence[Sequence[Point]],
        colour: Colour,
        weight: float = 1,
        edge: Colour = GROUND,
    ) -> None:
        """Lines with an edge, so that they show on any colour. They stay within the picture."""
        picture = self.geometry.picture
        points = [np.array(line, np.int32) - np.array(picture[:2], np.int32) for line in lines]
        is_upright = all((np.diff(line, axis=0) == 0).any(axis=1).all() for line in points)
        kind = cv2.LINE_8 if is_upright else cv2.LINE_AA
        reach = self.units(weight) // 2  # to each side; OpenCV rounds an odd thickness up
        for ink, thickness in ((edge, 2 * reach + 2), (colour, max(2 * reach, 1))):
            cv2.polylines(self.pixels[picture.slices], points, False, ink, thickness, kind)
        cv2.polylines(self._lines[picture.slices], points, False, (1,))

    def label_size(self, mask: Image) -> tuple[int, int]:
        return mask.shape[1] + 2 * self.units(4), mask.shape[0]

    def try_label(
        self, mask: Image, corners: Iterable[Point], plate: Colour, over_lines: bool = False
    ) -> bool:
        """Text on a plate, at the first of these top left corners where it covers nothing."""
        on_labels, on_lines, place = self._best_place(mask, corners)
        if on_labels or (on_lines and not over_lines):
            return False
        self._add_label(mask, place, WHITE, plate)
        return True

    def label(self, mask: Image, corners: Iterable[Point], colour: Colour = WHITE) -> None:
        """Text that is shown in any case. It is placed last, so that it pushes no other about."""
        self._last_labels.append((mask, corners, colour))

    def finish(self) -> Image:
        """Labels go on last, so that no line crosses them."""
        for mask, corners, colour in self._last_labels:
            self._add_label(mask, self._best_place(mask, corners)[2], colour, GROUND)
        for mask, place, colour, plate in self._labels:
            under = self.pixels[place.slices]
            shade = cv2.convertScaleAbs(under, alpha=1 - _PLATE_OPACITY)
            under[:] = cv2.add(shade, np.array([*plate, 0]) * _PLATE_OPACITY)
            self.write(mask, place.x + self.units(4), place.y + place.height // 2, colour)
        return self.pixels

    def _best_place(self, mask: Image, corners: Iterable[Point]) -> tuple[int, int, Rect]:
        """The place on the stage that covers the fewest pixels of labels, and then of lines."""
        stage, (width, height) = self.geometry.stage, self.label_size(mask)
        width, height, places = min(width, stage.width), min(height, stage.height), []
        for x, y in corners:
            x = min(max(x, stage.x), stage.right - width)
            y = min(max(y, stage.y), stage.bottom - height)
            place = Rect(x, y, width, height)
            on_labels = cv2.countNonZero(self._plates[place.slices])
            on_lines = cv2.countNonZero(self._lines[place.slices])
            places.append((on_labels, on_lines, place))
            if not on_labels and not on_lines:
                break
        return min(places, key=lambda option: option[:2])

    def _add_label(self, mask: Image, place: Rect, colour: Colour, plate: Colour) -> None:
        cv2.rectangle(self._plates, (place.x - 1, place.y - 1), (place.right, place.bottom), 1, -1)
        self._labels.append((mask, place, colour, plate))


@functools.lru_cache(maxsize=4)
def _ground(width: int, height: int) -> Image:
    return np.full((height, width, 3), GROUND, np.uint8)


@functools.cache
def _shades(colour: Colour) -> Image:
    return np.outer(np.arange(256) / 255, colour).round().astype(np.uint8)[:, None]
