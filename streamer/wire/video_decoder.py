"""H.264 messages back into pictures. No I/O here."""

import av
import cv2
import numpy as np

from streamer.frame import Image
from streamer.plane_codec import padded_packet
from streamer.wire.messages import MalformedMessage, Message, Video

_FULL_RANGE = np.clip(np.rint((np.arange(256) - 16) * 255 / 219), 0, 255).astype(np.uint8)
_PADDING = 64  # FFmpeg counts a picture's size with its alignment


class VideoDecoder:
    """The decoder of one stream, which gives a picture only if it has all that that builds on."""

    def __init__(self, first_seq: int) -> None:
        self.key_from: int | None = first_seq  # it is stuck until a key frame from this seq on
        self._last: int | None = None
        self._size = (0, 0)
        self._codec: av.VideoCodecContext | None = None

    def decode(self, message: Message) -> bool:
        """Set the message's `pixels`, and return whether that could be done."""
        header = message.header
        assert isinstance(header, Video)
        last, self._last, self.key_from = self._last, None, header.seq
        size = header.width, header.height
        if header.key and (last is None or size != self._size):
            self._codec, self._size = _open(*size), size
        elif not header.key and header.previous != last:
            return False
        message.pixels = self._picture(header, message.payload)
        self._last, self.key_from = header.seq, None
        return True

    def _picture(self, header: Video, payload: memoryview) -> Image:
        assert self._codec is not None
        try:
            pictures = self._codec.decode(padded_packet(payload))
        except av.FFmpegError as error:
            raise MalformedMessage(f"the video does not decode: {error.strerror}") from None
        width, height = header.width, header.height
        expected = (width + width % 2, height + height % 2, "yuv420p", header.key, False)
        found = [(p.width, p.height, p.format.name, p.key_frame, p.is_corrupt) for p in pictures]
        if found != [expected]:
            raise MalformedMessage("the video is not the one picture that its header describes")
        luma = pictures[0].planes[0]
        rows = np.frombuffer(memoryview(luma), np.uint8).reshape(luma.height, -1)
        return cv2.LUT(rows[:height, :width], _FULL_RANGE)


def _open(width: int, height: int) -> av.VideoCodecContext:
    codec = av.CodecContext.create("h264", "r")
    codec.thread_count = 1
    codec.options = {
        "max_pixels": str((width + _PADDING) * (height + _PADDING)),
        "err_detect": "explode",  # or it would paint over damage
    }
    return codec
