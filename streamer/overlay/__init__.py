"""What `--overlay` draws for people. A new element is one function and one line in `ELEMENTS`."""

import pkgutil
from collections.abc import Iterable
from typing import TYPE_CHECKING

from streamer.errors import UsageError, suggest

if TYPE_CHECKING:
    from streamer.frame import Frame, Image
    from streamer.overlay.geometry import Geometry

# In the order of drawing; earlier labels get the better places. Modules load on demand.
ELEMENTS = {
    "scale": "scale:draw_scale",
    "time": "captions:draw_time",
    "position": "captions:draw_position",
    "targets": "marks:draw_targets",
    "spots": "marks:draw_spots",
    "regions": "marks:draw_regions",
}


class Overlay:
    """A choice of elements, such as `["scale,time"]` or `["all"]`. It is false if there are none.

    It keeps nothing of any frame, so any thread may draw any frame, and gets the same pixels.
    """

    def __init__(self, names: Iterable[str]) -> None:
        words = [word for name in names for word in name.lower().replace(",", " ").split()]
        known = [*ELEMENTS, "all", "none"]
        for word in words:
            if word not in known:
                raise UsageError(f"an overlay has no element {word[:40]!r}; {suggest(word, known)}")
        self.elements = tuple(name for name in ELEMENTS if name in words or "all" in words)

    def __bool__(self) -> bool:
        return bool(self.elements)

    def geometry(self, width: int, height: int) -> "Geometry":
        """The drawing's size, and the picture's place in it, for every frame of this size."""
        from streamer.overlay.geometry import geometry_of

        return geometry_of(width, height, self.elements)

    def draw(self, frame: "Frame", palette: str, measured: "Frame | None" = None) -> "Image":
        """The frame's picture in colour with the elements, as new RGB pixels with even sides.

        If the frame has no counts, `measured` is a frame near it that stands in where they count.
        """
        from streamer.overlay.canvas import Canvas

        assert frame.image is not None
        canvas = Canvas(frame.image, palette, self.geometry(*frame.image.shape[::-1]))
        if frame.raw is None and measured and measured.raw is not None:
            canvas.measured = measured
        for name in self.elements:
            pkgutil.resolve_name(f"{__name__}.{ELEMENTS[name]}")(canvas, frame)
        return canvas.finish()
