"""FFmpeg's encoders and their settings. Thread counts are fixed, so that the bytes never vary."""

from collections.abc import Iterable
from fractions import Fraction

import av
import numpy as np
from av.codec.context import Flags
from av.video.frame import PictureType

from streamer.errors import StreamerError
from streamer.frame import Image

_H264 = {
    "preset": "superfast",
    "tune": "zerolatency",
    "crf": "20",
    "forced-idr": "1",
    "x264-params": "annexb=0:cpu-independent=1:keyint=infinite:scenecut=0:sliced-threads=0"
    ":cabac=0:aq-mode=0:partitions=none:weightp=0"  # a third quicker, at the same PSNR
    ":colorprim=bt709:transfer=bt709:colormatrix=bt709:fullrange=off",
}
# Each frame stands alone. The note's checksum covers the packet, so slices need none.
_FFV1_WHOLE = {"level": "1", "g": "1", "context": "0", "coder": "range_tab"}
_FFV1_SLICED = _FFV1_WHOLE | {"level": "3", "slices": "4", "slicecrc": "0"}
_MIN_SLICED_SIDE = 16


class PlaneCodec:
    """An open encoder that gives each frame's packet at once."""

    def __init__(self, context: av.VideoCodecContext) -> None:
        self.name, self.setup = context.name, context.extradata or b""
        self._context = context
        self._encoded = 0
        # One frame serves for all, which saves a twentieth of the recorder's time.
        self._frame = av.VideoFrame(context.width, context.height, str(context.pix_fmt))
        dtype = "<u2" if context.pix_fmt == "gray16le" else "u1"
        self._planes = [
            np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)[:, : plane.width]
            for plane in self._frame.planes
        ]

    def encode(self, planes: Iterable[Image], key: bool = False) -> bytes:
        for plane, values in zip(self._planes, planes, strict=True):
            plane[:] = values
        self._frame.pts = self._encoded
        self._frame.pict_type = PictureType.I if key else PictureType.NONE
        self._encoded += 1
        (packet,) = self._context.encode(self._frame)
        return bytes(packet)


def open_picture_codec(size: tuple[int, int]) -> PlaneCodec:
    return _open("libx264", size, "yuv420p", _H264)


def open_counts_codec(
    size: tuple[int, int], depth: int, *, compact: bool, rounded: bool
) -> PlaneCodec:
    """FFVHuff takes a tenth of FFV1's time for a tenth more bytes. Rounding helps only FFV1."""
    pixels = "gray" if depth == 8 else "gray16le"
    if not (compact or rounded):
        # A Huffman table for each frame is cheap for 256 values, and five times the work for more.
        return _open("ffvhuff", size, pixels, {"pred": "median", "context": str(int(depth == 8))})
    if compact or min(size) < _MIN_SLICED_SIDE:
        return _open("ffv1", size, pixels, _FFV1_WHOLE)
    return _open("ffv1", size, pixels, _FFV1_SLICED, threads=2)


def _open(
    name: str, size: tuple[int, int], pixels: str, options: dict[str, str], threads: int = 1
) -> PlaneCodec:
    try:
        codec = av.CodecContext.create(name, "w")
        assert isinstance(codec, av.VideoCodecContext)
        codec.width, codec.height = size
        codec.pix_fmt = pixels
        codec.time_base = Fraction(1, 30)  # only steers the quality; the file has the true times
        codec.framerate = Fraction(30)
        codec.flags |= Flags.global_header
        codec.thread_count = threads
        codec.thread_type = "SLICE"
        codec.options = dict(options)
        codec.open()
    except (av.FFmpegError, ValueError) as error:
        raise StreamerError(f"{name} cannot encode {size[0]}×{size[1]}: {error}") from None
    return PlaneCodec(codec)
