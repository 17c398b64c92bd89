"""A stream's frames as H.264: encoded once for all receivers, and only while there is one."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from streamer import meta, readout
from streamer.capture.position.klv import Position, local_set
from streamer.frame import Frame
from streamer.h264 import H264Encoder
from streamer.overlay import Overlay
from streamer.redaction import safe_reason
from streamer.threads import start_thread
from streamer.video_out.picture import LivePicture

_KEY_SECONDS = 1.0  # whoever joins or loses a packet unknown to us waits this long at most
_SOONEST_KEY_SECONDS = 0.25  # so that one receiver cannot spend everybody's bits on key frames
_JITTER_SECONDS = 0.2
_MAX_WAITING = 4
_LEAST_SEND_BUFFER = 2**15
_LEAST_STEP_SECONDS = 0.002  # RTMP counts milliseconds, and no two pictures may share one

Receiver = Callable[[LivePicture], None]


class Broadcast:
    """The encoder of one stream, on a thread of its own. Receivers are called there."""

    def __init__(self, bitrate: int, palette: str, overlay: Sequence[str]) -> None:
        self.bitrate = bitrate
        self.frames = 0  # all that it was given
        self.problem = ""  # why the last frame could not be encoded
        self._palette, self._overlay = palette, Overlay(overlay)
        self._encoder = H264Encoder(bitrate, palette)
        self._receivers: list[Receiver] = []
        self._waiting: deque[tuple[Frame, int, float]] = deque(maxlen=_MAX_WAITING)
        self._changed = threading.Condition()
        self._is_busy = self._is_closed = self._wants_key = False
        self._last_key, self._last_seconds = -math.inf, 0.0
        self._last_ns = 0
        self._position: Position = {}

    def start(self) -> None:
        self._thread = start_thread("broadcast", self._run)

    def take(self, frame: Frame) -> None:
        with self._changed:
            self.frames += 1
            if self._receivers:
                self._waiting.append((frame, self.frames, time.monotonic()))
                self._changed.notify_all()

    def join(self, receiver: Receiver) -> None:
        """The receiver must be quick. It will soon get a key frame, maybe after other frames."""
        with self._changed:
            if not self._receivers:
                self._last_key = -math.inf
            self._receivers = [*self._receivers, receiver]
            self.ask_for_key()

    def leave(self, receiver: Receiver) -> None:
        with self._changed:
            self._receivers = [other for other in self._receivers if other != receiver]

    def ask_for_key(self) -> None:
        self._wants_key = True

    def drain(self, seconds: float) -> None:
        """Wait until the receivers have had the frames so far."""
        with self._changed:
            self._changed.wait_for(lambda: not (self._waiting or self._is_busy), seconds)

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        self._thread.join()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._is_busy = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or self._is_closed)
                if self._is_closed:
                    return
                waiting, self._is_busy = self._waiting.popleft(), True
            try:
                picture, self.problem = self._encode(*waiting), ""
            except Exception as error:  # a sink fails alone
                self.problem = safe_reason(error)
                continue
            for receiver in self._receivers:
                receiver(picture)

    def _encode(self, frame: Frame, number: int, arrived: float) -> LivePicture:
        assert frame.image is not None
        seconds = self._time_of(frame, arrived)
        pixels = self._overlay.draw(frame, self._palette) if self._overlay else frame.image
        with self._changed:
            interval = _SOONEST_KEY_SECONDS if self._wants_key else _KEY_SECONDS
            if key := seconds - self._last_key >= interval:
                self._wants_key = False
        data, key = self._encoder.encode(pixels, seconds, key)
        if key:
            self._last_key = seconds
        return LivePicture(data, key, self._encoder.size, number, seconds, self._klv(frame, key))

    def _time_of(self, frame: Frame, arrived: float) -> float:
        """Steps of capture time play smoothly. Arrival bounds them, as a clock may jump."""
        time_ns = meta.PLAYED_NS.get(frame) or frame.time_ns
        seconds = self._last_seconds + (time_ns - self._last_ns) / 1e9
        seconds = min(max(seconds, arrived - _JITTER_SECONDS), arrived)
        self._last_seconds = max(seconds, self._last_seconds + _LEAST_STEP_SECONDS)
        self._last_ns = time_ns
        return self._last_seconds

    def _klv(self, frame: Frame, key: bool) -> bytes:
        # To a reader, a value that is left out is unchanged. So one that is gone is named.
        position: Position = {**dict.fromkeys(self._position), **readout.position(frame)}
        is_news, self._position = position != self._position, position
        return local_set(position, frame.time_ns) if key or is_news else b""


def send_buffer_bytes(bitrate: int) -> int:
    """Half a second's. The system would queue megabytes, which is half a minute of video."""
    return max(bitrate // 16, _LEAST_SEND_BUFFER)
