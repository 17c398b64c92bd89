"""What a user can say about a source. Each kind of source reads the options that concern it."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from streamer.capture.frame_size import parse_frame_size, parse_pixel_type
from streamer.capture.start import parse_start
from streamer.recording.options import parse_duration

# The options that replace a calibration's own settings, which have the same names.
CORRECTIONS = (
    "emissivity",
    "reflected",
    "distance",
    "air",
    "humidity",
    "window",
    "window_transmission",
)


class SourceOptions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The settings of one source."""

    flip: Literal["horizontal", "vertical", "both"] | None = None
    rotate: Literal[0, 90, 180, 270] = 0  # clockwise, after the flip
    scale: Annotated[float, Meta(gt=0, le=1000)] | None = None
    offset: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None
    start: str | float | None = None
    duration: str | float | None = None
    fps: Annotated[float, Meta(ge=0, le=100_000)] | None = None  # places frames that have no times
    track: Literal["counts", "picture"] = "counts"  # of a recording
    profile: str | None = None  # a camera profile's name, or the path of a profile file
    source_palette: str | None = None
    frame_size: str | None = None  # of headerless frames, or of the frame on each line of a log
    pixel_type: str | None = None  # of headerless frames; by default uint16
    header_bytes: Annotated[int, Meta(ge=0, le=2**40)] = 0  # before the first of them
    topic: str | None = None  # which of a bag's image topics
    array: str | None = None  # which of an .npz file's arrays
    rtsp_transport: Literal["tcp", "udp"] | None = None  # by default TCP, or else UDP
    ca_file: str | None = None  # the certificates that TLS trusts, in place of the system's
    verify: bool = True  # whether a feed's TLS certificate is checked
    emissivity: Annotated[float, Meta(gt=0, le=1)] | None = None
    distance: Annotated[float, Meta(ge=0, le=100_000)] | None = None
    reflected: Annotated[float, Meta(gt=-273.15, le=5000)] | None = None
    air: Annotated[float, Meta(ge=-100, le=200)] | None = None
    humidity: Annotated[float, Meta(ge=0, le=100)] | None = None  # per cent, or up to 1 a fraction
    window: Annotated[float, Meta(gt=-273.15, le=5000)] | None = None  # its temperature
    window_transmission: Annotated[float, Meta(gt=0, le=1)] | None = None
    seed: Annotated[int, Meta(ge=0)] = 0
    stream: str | None = None  # which of a publisher's
    source_key: str | None = None  # our secret key, for a publisher that needs one
    server_key: str | None = None

    @property
    def is_cut(self) -> bool:
        return self.start is not None or self.duration is not None

    @property
    def corrections(self) -> dict[str, float]:
        """Those of `CORRECTIONS` that are given, with the humidity as a fraction."""
        given = {name: value for name in CORRECTIONS if (value := getattr(self, name)) is not None}
        if given.get("humidity", 0) > 1:
            given["humidity"] /= 100
        return given

    def __post_init__(self) -> None:
        if self.start is not None:
            parse_start(self.start)
        if self.duration is not None:
            parse_duration(self.duration)
        if self.frame_size is not None:
            parse_frame_size(self.frame_size)
        elif self.pixel_type is not None or self.header_bytes:
            raise ValueError("a pixel type or header bytes need a frame size, such as 640x512")
        if self.pixel_type is not None:
            parse_pixel_type(self.pixel_type)
        if (self.scale is None) != (self.offset is None):
            raise ValueError("give both scale and offset (°C = counts × scale + offset)")
