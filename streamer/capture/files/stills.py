"""Single pictures. FFmpeg decodes them: unlike libpng and libjpeg it prints nothing of its own."""

from collections.abc import Iterator

import av

from streamer.capture.files.orientation import orientation_of, upright
from streamer.capture.files.reader import Reader, Unreadable
from streamer.capture.luma import to_luma
from streamer.capture.source import SourceInfo
from streamer.frame import MAX_PIXELS, Frame


def decode_picture(data: bytes, codec: str) -> av.VideoFrame:
    decoder = av.CodecContext.create(codec, "r")
    decoder.thread_count = 1
    decoder.options = {"max_pixels": str(MAX_PIXELS), "err_detect": "explode"}
    try:
        pictures = decoder.decode(av.Packet(data)) or decoder.decode(None)
    except av.FFmpegError as error:
        raise Unreadable("the picture is damaged or cut short") from error
    if not pictures:
        raise Unreadable("the picture is damaged or cut short")
    return pictures[0]


class Still(Reader):
    kind: str
    codec: str

    def describe(self) -> SourceInfo:
        return SourceInfo(kind=self.kind, frame_count=1)

    def frames(self) -> Iterator[Frame]:
        picture = decode_picture(self.path.read_bytes(), self.codec)
        yield Frame(raw=upright(to_luma(picture), orientation_of(picture)))


class Png(Still):
    kind, codec = "PNG image", "png"


class Jpeg(Still):
    kind, codec = "JPEG image", "mjpeg"


class Bmp(Still):
    kind, codec = "BMP image", "bmp"


class Pnm(Still):
    kind, codec = "PNM image", "pgm"


class Webp(Still):
    kind, codec = "WebP image", "webp"


class Jpeg2000(Still):
    kind, codec = "JPEG 2000 image", "jpeg2000"
