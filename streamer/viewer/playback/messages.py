"""What a page asks of playback, beside the asks of `page_link`; and what a deck answers."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta

from streamer.frame import MAX_SIDE, Frame

if TYPE_CHECKING:
    from streamer.capture.options import SourceOptions
    from streamer.viewer.playback.reel import Part

MAX_THUMBNAILS = 40
MAX_STEPS = 30

_Seconds = Annotated[float, Meta(ge=0, le=1e10)]
_Pixel = Annotated[int, Meta(ge=0, lt=MAX_SIDE)]


class Ask(msgspec.Struct, tag_field="ask", tag=str.lower):
    """A page's message about its playback."""


class Open(Ask):
    """A request for a title, at a place or at a capture time."""

    recording: str
    seconds: _Seconds = 0
    time_ms: Annotated[int, Meta(ge=0, le=2**43)] = 0


class Seek(Ask):
    """A request for the frame at this place."""

    seconds: _Seconds


class Skip(Ask):
    """A request for a frame so many later, or earlier."""

    frames: Annotated[int, Meta(ge=-MAX_STEPS, le=MAX_STEPS)]


class Play(Ask):
    """A request to play at this speed. Zero pauses."""

    speed: Annotated[float, Meta(ge=0, le=16)]


class Read(Ask):
    """A request to read the footage with these source options."""

    emissivity: float | None = None
    reflected: float | None = None
    track: Literal["counts", "picture"] = "counts"


class Thumbnails(Ask):
    """The places of which the timeline wants pictures."""

    places: Annotated[list[_Seconds], Meta(max_length=MAX_THUMBNAILS)]


class Make(Ask):
    """A request for a file of a span. A CSV comes with its plot."""

    format: Literal["csv", "mp4", "mkv", "gpx", "geojson"]
    start: _Seconds
    end: _Seconds
    palette: Annotated[str, Meta(max_length=40)] = "white-hot"
    spot: tuple[_Pixel, _Pixel] | None = None


class Cancel(Ask):
    """A request to give up the file that is being made."""


class Layout(NamedTuple):
    """A title's files, how they are read, and what the page is told of them."""

    parts: "list[Part]"
    options: "SourceOptions | None"
    told: dict[str, Any]


class Shown(NamedTuple):
    """A frame for the page, with its stream's status, its file's name and its surface."""

    frame: Frame
    status: dict[str, Any]
    file: str
    surface: dict[str, float] | None  # None without a calibration
