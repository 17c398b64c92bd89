"""FFmpeg's encoders, fed with arrays, and the packets that its decoders are fed with."""

from collections.abc import Iterable
from fractions import Fraction

import av
import numpy as np
from av.codec.context import Flags
from av.video.frame import PictureType

from streamer.errors import StreamerError
from streamer.frame import Image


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

    def set_bitrate(self, bits_per_second: int) -> None:
        self._context.bit_rate = bits_per_second

    def encode(self, planes: Iterable[Image], key: bool = False) -> bytes:
        for plane, values in zip(self._planes, planes, strict=True):
            plane[:] = values
        self._frame.pts = self._encoded
        self._frame.pict_type = PictureType.I if key else PictureType.NONE
        self._encoded += 1
        (packet,) = self._context.encode(self._frame)
        return bytes(packet)


def open_codec(
    name: str,
    size: tuple[int, int],
    pixels: str,
    options: dict[str, str],
    threads: int = 1,
    fps: int = 30,
) -> PlaneCodec:
    try:
        codec = av.CodecContext.create(name, "w")
        assert isinstance(codec, av.VideoCodecContext)
        codec.width, codec.height = size
        codec.pix_fmt = pixels
        codec.time_base = Fraction(1, fps)  # only steers the quality; files have the true times
        codec.framerate = Fraction(fps)
        codec.flags |= Flags.global_header
        codec.thread_count = threads
        codec.thread_type = "SLICE"
        codec.options = dict(options)
        codec.open()
    except (av.FFmpegError, ValueError) as error:
        raise StreamerError(f"{name} cannot encode {size[0]}×{size[1]}: {error}") from None
    return PlaneCodec(codec)


def padded_packet(data: bytes | bytearray | memoryview, stamp: int | None = None) -> av.Packet:
    """Decoders read past a packet's end, and `av.Packet(data)` has no room for that."""
    packet = av.Packet(len(data))
    packet.update(bytes(data))
    packet.pts = stamp
    return packet
