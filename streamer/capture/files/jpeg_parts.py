"""A JPEG file split into its segments, and what a maker's reader finds in them."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field

from streamer.capture.files.exif import Exif, parse_exif
from streamer.capture.source import Source
from streamer.frame import Frame

RADIOMETRY_DAMAGED = "the radiometric data in this JPEG is damaged or cut short"

_APP0, _APP1, _APP15, _START_OF_SCAN = 0xE0, 0xE1, 0xEF, 0xDA
_START_OF_FRAME = {*range(0xC0, 0xD0), 0xF7} - {0xC4, 0xC8, 0xCC}
_MAX_SEGMENTS = 10_000


@dataclass
class JpegParts:
    """A JPEG file, and what stands before its picture."""

    data: bytes = field(repr=False)  # the whole file
    width: int = 0
    height: int = 0
    scan: int = 0  # where the compressed picture starts
    exif: Exif = field(default_factory=Exif)
    xmp: bytes = b""
    apps: dict[int, list[bytes]] = field(default_factory=dict, repr=False)  # APPn, by n

    def app(self, number: int) -> bytes:
        """The payloads of all the APPn segments of this number, joined."""
        return b"".join(self.apps.get(number, ()))


@dataclass(frozen=True)
class ThermalPhoto:
    """What a maker stored in a JPEG. Its camera and time take the place of those in the EXIF."""

    kind: str
    read: Callable[[Source], Frame] | None  # None where only the JPEG's own picture can be read
    camera: str = ""
    time_ns: int = 0
    warning: str = ""


def parse_segments(data: bytes) -> JpegParts:
    found = JpegParts(data)
    at = 2
    for _ in range(_MAX_SEGMENTS):
        at = data.find(b"\xff", at)  # some cameras leave stray bytes between segments
        if not 0 <= at <= len(data) - 4:
            break
        marker, length = struct.unpack_from(">xBH", data, at)
        if marker in (0x00, 0xFF):
            at += 1
            continue
        body = data[at + 4 : at + 2 + length]
        at += 2 + length
        if marker == _START_OF_SCAN:
            found.scan = at
            break
        if marker in _START_OF_FRAME and len(body) >= 5:
            found.height, found.width = struct.unpack_from(">xHH", body)
        elif _APP0 <= marker <= _APP15:
            found.apps.setdefault(marker - _APP0, []).append(body)
        if marker == _APP1 and body.startswith(b"Exif\0\0"):
            found.exif = parse_exif(body[6:])
        elif marker == _APP1 and b"drone-dji" in body and not body.startswith(b"FLIR\0"):
            found.xmp = body
    return found
