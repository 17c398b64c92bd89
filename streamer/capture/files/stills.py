"""Single pictures. FFmpeg decodes them: unlike libpng and libjpeg it prints nothing of its own."""

import re
import struct
from pathlib import Path
from typing import cast

import av

from streamer.capture.files.orientation import orientation_of, upright
from streamer.capture.files.reader import Reader
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import MAX_PIXELS, Frame

MAX_BYTES = 512 * 2**20
DAMAGED = "the picture is damaged or cut short"


def read_picture(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise Unreadable(f"the file is past the limit of {MAX_BYTES // 2**20} MB for one picture")
    return path.read_bytes()


def decode_picture(data: bytes, codec: str, max_pixels: int = MAX_PIXELS) -> av.VideoFrame:
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(codec, "r"))
    decoder.thread_count = 1
    decoder.options = {"max_pixels": str(max_pixels), "err_detect": "explode"}
    try:
        pictures = decoder.decode(av.Packet(data)) or decoder.decode(None)
    except av.FFmpegError as error:
        raise Unreadable(DAMAGED) from error
    if not pictures:
        raise Unreadable(DAMAGED)
    check_size(pictures[0].width, pictures[0].height)
    return pictures[0]


class Still(Reader):
    """The reader of a single image that FFmpeg decodes."""

    kind: str
    codec: str

    def describe(self) -> SourceInfo:
        return SourceInfo(kind=self.kind, frame_count=1)

    def frames(self, start: Mark) -> Frames:
        data = self.checked(read_picture(self.path))
        picture = decode_picture(data, self.codec)
        orientation = orientation_of(picture) if self.has_exif(data) else 1
        yield Frame(raw=upright(self.source.heat.from_video(picture), orientation))

    def checked(self, data: bytes) -> bytes:
        return data

    def has_exif(self, data: bytes) -> bool:
        return False


class Png(Still):
    """The reader of PNG images."""

    kind, codec = "PNG image", "png"

    def checked(self, data: bytes) -> bytes:
        if data.rfind(b"\0\0\0\0IEND") < 33:
            raise Unreadable(DAMAGED)
        check_size(*struct.unpack_from(">II", data, 16))
        return data

    def has_exif(self, data: bytes) -> bool:
        return data.find(b"eXIf", 0, data.find(b"IDAT")) > 0


class Bmp(Still):
    """The reader of BMP images."""

    kind, codec = "BMP image", "bmp"


class Webp(Still):
    """The reader of WebP images."""

    kind, codec = "WebP image", "webp"

    def has_exif(self, data: bytes) -> bool:
        return b"EXIF" in data


class Pnm(Still):
    """The reader of PGM and PPM images."""

    kind, codec = "PNM image", "pgm"

    def checked(self, data: bytes) -> bytes:
        """FFmpeg would stretch 14-bit counts to 16 bits, so the stated maximum is raised."""
        header = re.match(rb"P." + rb"(?:\s|#.*\n)++(\d{1,9})\b" * 3, data[:4096])
        if not header:
            raise Unreadable(DAMAGED)
        check_size(int(header[1]), int(header[2]))
        top = b"65535" if int(header[3]) > 255 else b"255"
        return data[: header.start(3)] + top + data[header.end(3) :]
