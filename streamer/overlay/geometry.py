"""Where the parts of an overlay go. It depends on no frame's content, as a video has one size."""

import math
from collections.abc import Collection
from typing import NamedTuple

_LEAST_WIDTH, _LEAST_HEIGHT = 640, 300  # room for the captions, and for the scale's labels
_USUAL_SIDE = 600  # of a square picture for which a unit is one pixel
_BAR_HEIGHT, _PANEL_WIDTH = 28, 128  # in units


class Rect(NamedTuple):
    """A rectangle of the drawing, in pixels."""

    x: int
    y: int
    width: int
    height: int

    @property
    def right(self) -> int:
        return self.x + self.width

    @property
    def bottom(self) -> int:
        return self.y + self.height

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.y, self.bottom), slice(self.x, self.right)


class Geometry(NamedTuple):
    """The parts of a drawing. Scale and captions lie around the picture, and hide none of it."""

    width: int
    height: int
    zoom: int  # how many times the picture is enlarged
    unit: float  # pixels; text and lines grow with it
    picture: Rect
    stage: Rect  # the picture, with the margins that a narrow one gets
    header: Rect
    footer: Rect
    panel: Rect


def geometry_of(width: int, height: int, elements: Collection[str]) -> Geometry:
    zoom = math.ceil(_LEAST_WIDTH / max(width, height))
    width, height = width * zoom, height * zoom
    unit = max(math.sqrt(width * height) / _USUAL_SIDE, 1)
    top = _even(_BAR_HEIGHT * unit) * ("time" in elements)
    bottom = _even(_BAR_HEIGHT * unit) * ("scale" in elements or "position" in elements)
    side = _even(_PANEL_WIDTH * unit) * ("scale" in elements)
    least_width = _LEAST_WIDTH * unit if top or bottom else 0
    least_height = _LEAST_HEIGHT * unit if side else 0
    stage = Rect(0, top, _even(max(width, least_width)), _even(max(height, least_height)))
    x, y = (stage.width - width) // 4 * 2, (stage.height - height) // 4 * 2
    return Geometry(
        width=stage.width + side,
        height=stage.bottom + bottom,
        zoom=zoom,
        unit=unit,
        picture=Rect(x, top + y, width, height),
        stage=stage,
        header=Rect(0, 0, stage.width + side, top),
        footer=Rect(0, stage.bottom, stage.width + side, bottom),
        panel=Rect(stage.right, top, side, stage.height),
    )


def _even(length: float) -> int:
    """H.264 keeps one colour for each 2×2 pixels."""
    return 2 * math.ceil(length / 2)
