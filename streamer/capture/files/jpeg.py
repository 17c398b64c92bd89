"""JPEG photographs, and the sensor counts that FLIR and DJI cameras store inside them."""

import io
import math
import struct
from dataclasses import dataclass, field

import numpy as np

from streamer import meta
from streamer.capture.files import fff
from streamer.capture.files.exif import Exif, dji_position, parse_exif
from streamer.capture.files.flir import read_frame
from streamer.capture.files.orientation import upright
from streamer.capture.files.reader import Reader
from streamer.capture.files.stills import DAMAGED, decode_picture, read_picture
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import Frame, Image

_APP1, _APP3, _START_OF_SCAN = 0xE1, 0xE3, 0xDA
_START_OF_FRAME = {*range(0xC0, 0xD0), 0xF7} - {0xC4, 0xC8, 0xCC}
_MAX_SEGMENTS = 10_000
_RADIOMETRY_DAMAGED = "the radiometric data in this JPEG is damaged or cut short"


@dataclass
class JpegParts:
    """What stands before the picture."""

    width: int = 0
    height: int = 0
    scan: int = 0  # where the compressed picture starts
    exif: Exif = field(default_factory=Exif)
    xmp: bytes = b""
    flir: list[bytes] = field(default_factory=list)
    app3: list[bytes] = field(default_factory=list)


def parse_segments(data: bytes) -> JpegParts:
    found = JpegParts()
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
        elif marker == _APP3:
            found.app3.append(body)
        elif marker == _APP1 and body.startswith(b"FLIR\0") and len(body) >= 8:
            found.flir.append(body)
        elif marker == _APP1 and body.startswith(b"Exif\0\0"):
            found.exif = parse_exif(body[6:])
        elif marker == _APP1 and b"drone-dji" in body:
            found.xmp = body
    return found


class JpegFile(Reader):
    """The reader of JPEG photos, radiometric ones too."""

    def describe(self) -> SourceInfo:
        segments = parse_segments(read_picture(self.path))
        exif = segments.exif
        named = exif.model.lower().startswith(exif.make.lower().split(" ")[0])
        camera = exif.model if named else f"{exif.make} {exif.model}".strip()
        kind = "JPEG image"
        if flir := _flir_file(segments):
            kind = "FLIR radiometric JPEG"
            camera = fff.read_camera(*flir).model or camera
        elif _dji_counts(segments) is not None:
            kind = "DJI R-JPEG"
        return SourceInfo(kind=kind, camera=camera or None, frame_count=1)

    def extent(self) -> Extent:
        time_ns = 0
        segments = parse_segments(read_picture(self.path))
        if flir := _flir_file(segments):
            time_ns = fff.read_time(*flir)
        taken = Mark(time_ns=time_ns or segments.exif.time_ns)
        return Extent(taken, taken, range(1), timed=False)

    def frames(self, start: Mark) -> Frames:
        data = read_picture(self.path)
        segments = parse_segments(data)
        if flir := _flir_file(segments):
            frame = read_frame(*flir, fff.read_camera(*flir), self.source)
        elif (counts := _dji_counts(segments)) is not None:
            frame = Frame(raw=counts)
        else:
            frame = Frame(raw=self._picture(data, segments))
        assert frame.raw is not None
        height, width = frame.raw.shape
        if (height > width) == (segments.height > segments.width):  # else it is turned already
            frame.raw = upright(frame.raw, segments.exif.orientation)
        frame.time_ns = frame.time_ns or segments.exif.time_ns
        if position := meta.POSITION.get(frame) or segments.exif.position:
            meta.POSITION.set(frame, position | dji_position(segments.xmp))
        yield frame

    def _picture(self, data: bytes, segments: JpegParts) -> Image:
        if not segments.scan or data.find(b"\xff\xd9", segments.scan) < 0:
            raise Unreadable(DAMAGED)
        check_size(segments.width, segments.height)
        return self.source.heat.from_video(decode_picture(data, "mjpeg"))


def _flir_file(segments: JpegParts) -> tuple[io.BytesIO, fff.Directory] | None:
    """The FFF frame in the segments. Visible-light photos carry one that has no counts."""
    if not segments.flir:
        return None
    parts = {part[6]: part[8:] for part in segments.flir}
    if sorted(parts) != list(range(len(parts))) or len(parts) <= segments.flir[0][7]:
        raise Unreadable(_RADIOMETRY_DAMAGED)
    file = io.BytesIO(b"".join(parts[number] for number in range(len(parts))))
    directory = fff.read_directory(file, 0)
    if directory is None:
        raise Unreadable(_RADIOMETRY_DAMAGED)
    return (file, directory) if fff.RAW in directory.records else None


def _dji_counts(segments: JpegParts) -> Image | None:
    """Nothing states their size, and the picture may be an enlargement, so its shape is used."""
    data = b"".join(segments.app3)
    if len(data) < 128:
        return None
    if segments.width and segments.height:
        width = round(math.sqrt(len(data) / 2 * segments.width / segments.height))
        for shape in ((len(data) // 2 // max(width, 1), width), (512, 640), (1024, 1280)):
            same_shape = shape[0] * segments.width == shape[1] * segments.height
            if 2 * math.prod(shape) == len(data) and (same_shape or segments.exif.make == "DJI"):
                check_size(shape[1], shape[0])
                return np.frombuffer(data, "<u2").reshape(shape).astype(np.uint16)
    if segments.exif.make == "DJI" and len(segments.app3) > 1:
        raise Unreadable(_RADIOMETRY_DAMAGED)
    return None
