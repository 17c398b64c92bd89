"""Gives a stream's frames indices and times that only go forward. No waiting here."""

from streamer.capture.source import DEFAULT_FPS
from streamer.frame import Frame

# What an earlier run left in a recording's frames, and this one decides anew.
_STALE_META = ("alarms", "enhancer", "gap", "range", "regions", "run", "stream_time")


class Timeline:
    """Sources restart their indices and clocks when they loop, and some files' run backwards."""

    def __init__(self, stream: str, fps: float | None = None) -> None:
        self.lost = 0  # frames that the source's indices skipped
        self.seconds = 0.0  # the footage's own time at the last frame
        self._stream = stream
        self._step = 1 / (fps or DEFAULT_FPS)
        self._index = -1
        self._last: tuple[int, float | None] | None = None

    @property
    def is_empty(self) -> bool:
        return self._last is None

    def place(self, frame: Frame, clock: float | None) -> float:
        """Make the frame this stream's next one, and return the seconds since the last."""
        frames, elapsed = frame.index + 1, 0.0
        if self._last is not None:
            last_index, last_clock = self._last
            frames = max(frame.index - last_index, 1)
            self.lost += frames - 1
            elapsed = frames * self._step
            if clock is not None and last_clock is not None and clock > last_clock:
                elapsed = clock - last_clock
                self._step = min(elapsed / frames, 1.0)
        self._last = frame.index, clock
        self._index += frames
        self.seconds += elapsed
        frame.stream, frame.index = self._stream, self._index
        frame.metrics = {"dropped_source": self.lost}
        for key in _STALE_META if frame.meta else ():
            frame.meta.pop(key, None)
        frame.meta["stream_time"] = self.seconds
        return elapsed

    def pass_over(self) -> None:
        """Give the last frame's index to the next: it was left out on purpose, and not lost."""
        self._index -= 1
