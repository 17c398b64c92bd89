"""H.264 for a live link: each picture comes out at once, within a bitrate."""

from collections import deque
from typing import NamedTuple

from streamer.frame import Image
from streamer.plane_codec import PlaneCodec, open_codec
from streamer.ycbcr import X264_COLOURS, Colouring

_OPTIONS = {
    "preset": "superfast",
    "tune": "zerolatency",
    "forced-idr": "1",
    "x264-params": "repeat-headers=1:keyint=infinite:scenecut=0:sliced-threads=0:psy=0"
    # These two keep more detail at a radio's rates, for about half a millisecond.
    f":trellis=1:deblock=1,1:{X264_COLOURS}",
}
_BURST_SECONDS = 0.2  # of the bitrate: the most that one picture, such as a key frame, may take
_LEEWAY = 2  # the factor by which an open codec's rate may move either way
_USUAL_FPS = 30.0
_MAX_FPS = 1000.0
_FEWEST_INTERVALS, _MOST_INTERVALS = 3, 30


class Coded(NamedTuple):
    """One picture in Annex B form. A key frame begins with its parameter sets."""

    data: bytes
    key: bool


class H264Encoder:
    """A low-delay encoder of one stream, for one thread at a time.

    `bitrate`, in bits a second, may be set at any time. A key frame comes first and when asked
    for. It also comes with a new size, or when the bitrate or frame rate has halved or doubled.
    """

    def __init__(self, bitrate: int, palette: str = "white-hot") -> None:
        self.bitrate = bitrate
        self._colouring = Colouring(palette)
        self._codec: PlaneCodec | None = None
        self._size = (0, 0)
        self._opened_bitrate = self._opened_fps = 0
        self._last_seconds: float | None = None
        self._intervals: deque[float] = deque(maxlen=_MOST_INTERVALS)

    @property
    def size(self) -> tuple[int, int]:
        """The width and height of the last picture as coded: an odd side grows by one pixel."""
        return self._size

    def encode(self, pixels: Image, seconds: float, key: bool = False) -> Coded:
        """Grey pixels get the palette, and RGB ones stay as they are.

        `seconds` is the picture's time on any steady clock, and tells the frame rate.
        """
        height, width = pixels.shape[:2]
        size, fps = (width + width % 2, height + height % 2), self._fps_at(seconds)
        if self._codec is None or size != self._size or not self._suits(fps):
            self._codec, key = self._open(size, round(fps)), True
        # x264 gives each picture the same share, by the frame rate that it was opened with.
        self._codec.set_bitrate(round(self.bitrate * self._opened_fps / fps))
        return Coded(self._codec.encode(self._colouring.planes(pixels), key), key)

    def _fps_at(self, seconds: float) -> float:
        if self._last_seconds is not None and seconds >= self._last_seconds:
            self._intervals.append(seconds - self._last_seconds)
        self._last_seconds = seconds
        if len(self._intervals) < _FEWEST_INTERVALS:
            return _USUAL_FPS
        # Without the longest, so that a pause is not taken for a slow camera.
        mean = (sum(self._intervals) - max(self._intervals)) / (len(self._intervals) - 1)
        return max(1 / max(mean, 1 / _MAX_FPS), 1.0)

    def _suits(self, fps: float) -> bool:
        change = (self.bitrate / fps) / (self._opened_bitrate / self._opened_fps)
        return 1 / _LEEWAY < change < _LEEWAY

    def _open(self, size: tuple[int, int], fps: int) -> PlaneCodec:
        # An open x264 changes its rate only if that is constant, and only below the first.
        ceiling = str(_LEEWAY * self.bitrate)
        burst = round(self.bitrate * max(_BURST_SECONDS, _LEEWAY / fps))
        rates = {"b": ceiling, "maxrate": ceiling, "bufsize": str(burst)}
        codec = open_codec("libx264", size, "yuv420p", _OPTIONS | rates, fps=fps)
        self._size, self._opened_bitrate, self._opened_fps = size, self.bitrate, fps
        return codec
