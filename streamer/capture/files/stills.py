"""Single pictures. FFmpeg decodes them: unlike libpng and libjpeg it prints nothing of its own."""

import re
import struct
from pathlib import Path
from typing import cast

import av
import numpy as np

from streamer.capture.files import exif, visible
from streamer.capture.files.byte_order import is_swapped
from streamer.capture.files.formats import read_head
from streamer.capture.files.no_data import Mask, filled
from streamer.capture.files.orientation import upright
from streamer.capture.files.picture_tags import png_tags, webp_tags
from streamer.capture.files.reader import Reader, ReaderHost
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.luma import to_luma
from streamer.capture.source import SourceInfo
from streamer.frame import MAX_PIXELS, Frame, Image
from streamer.photo_tags import PhotoTags
from streamer.plane_codec import padded_packet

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
        pictures = decoder.decode(padded_packet(data)) or decoder.decode(None)
    except av.FFmpegError as error:
        raise Unreadable(DAMAGED) from error
    if not pictures:
        raise Unreadable(DAMAGED)
    check_size(pictures[0].width, pictures[0].height)
    return pictures[0]


def heat_of(picture: av.VideoFrame, tags: PhotoTags, source: ReaderHost) -> Image:
    """Its grey levels, with a warning if they are not heat."""
    if source.options.source_palette is None and visible.is_visible(tags, picture):
        source.warn_once(visible.WARNING)
        return to_luma(picture)
    return source.heat.from_video(picture)


def _transparent(picture: av.VideoFrame) -> Mask | None:
    if picture.format.name == "pal8":
        indices, alpha_first = picture.to_ndarray()
        return (alpha_first[:, 0] == 0).take(indices)
    if not any(component.is_alpha for component in picture.format.components):
        return None
    if picture.format.name == "ya16be":  # 16 bits of grey, then 16 of alpha
        rows = np.frombuffer(memoryview(picture.planes[0]), np.uint16).reshape(picture.height, -1)
        return rows[:, 1 : 2 * picture.width : 2] == 0
    deep = picture.format.components[0].bits > 8
    return picture.to_ndarray(format="rgba64le" if deep else "rgba", threads=1)[..., 3] == 0


class Still(Reader):
    """The reader of a single image that FFmpeg decodes."""

    kind: str
    codec: str

    def describe(self) -> SourceInfo:
        return SourceInfo(kind=self.kind, frame_count=1)

    def extent(self) -> Extent:
        if not re.search(rb"eXIf|WEBPVP8X", read_head(self.path)):  # spares reading most whole
            return super().extent()
        taken = Mark(time_ns=exif.nanoseconds(exif.time_taken(self.tags(read_picture(self.path)))))
        return Extent(taken, taken, range(1), timed=False)

    def frames(self, start: Mark) -> Frames:
        data = self.checked(read_picture(self.path))
        picture = decode_picture(data, self.codec)
        tags = self.tags(data)
        tags.width, tags.height = picture.width, picture.height
        pixels, no_data = filled(self.pixels(picture, tags), _transparent(picture), self.source)
        orientation = exif.orientation(tags)
        frame = Frame(raw=upright(pixels, orientation))
        frame.no_data = None if no_data is None else upright(no_data, orientation)
        yield exif.apply_tags(frame, tags)

    def pixels(self, picture: av.VideoFrame, tags: PhotoTags) -> Image:
        return heat_of(picture, tags, self.source)

    def checked(self, data: bytes) -> bytes:
        return data

    def tags(self, data: bytes) -> PhotoTags:
        return PhotoTags()


class Png(Still):
    """The reader of PNG images."""

    kind, codec = "PNG image", "png"

    def checked(self, data: bytes) -> bytes:
        if data.rfind(b"\0\0\0\0IEND") < 33:
            raise Unreadable(DAMAGED)
        check_size(*struct.unpack_from(">II", data, 16))
        return data

    def tags(self, data: bytes) -> PhotoTags:
        return png_tags(data)

    def pixels(self, picture: av.VideoFrame, tags: PhotoTags) -> Image:
        pixels = super().pixels(picture, tags)
        if picture.format.name == "gray16be" and pixels.itemsize == 2 and is_swapped(pixels):
            self.source.warn_once(
                "the bytes of each pixel were swapped, as in a PNG taken out of a FLIR photo, and "
                "are put right; for temperatures give the photo itself"
            )
            return pixels.byteswap()
        return pixels


class Bmp(Still):
    """The reader of BMP images."""

    kind, codec = "BMP image", "bmp"


class Webp(Still):
    """The reader of WebP images."""

    kind, codec = "WebP image", "webp"

    def tags(self, data: bytes) -> PhotoTags:
        return webp_tags(data)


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
