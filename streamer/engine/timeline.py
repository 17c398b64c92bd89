"""Gives a stream's frames indices and times that only go forward. No waiting here."""

from streamer import meta
from streamer.capture.source import DEFAULT_FPS
from streamer.frame import Frame


class Timeline:
    """A stream's own count and clock. Sources' restart when they loop, and some run backwards."""

    def __init__(self, stream: str) -> None:
        self.lost = 0  # frames that the source's indices skipped
        self.seconds = 0.0  # the footage's own time at the last frame
        self._stream = stream
        self._step = 1 / DEFAULT_FPS
        self._index = -1
        self._last: tuple[int, float | None] | None = None

    @property
    def is_empty(self) -> bool:
        return self._last is None

    def expect(self, fps: float | None) -> None:
        """The rate to assume where frames have no clock."""
        self._step = 1 / (fps or DEFAULT_FPS)

    def place(self, frame: Frame, clock: float | None) -> float:
        """Make the frame this stream's next one, and return the seconds since the last."""
        frames, elapsed = frame.index + 1, 0.0
        if self._last is not None:
            last_index, last_clock = self._last
            frames = max(frame.index - last_index, 1)
            elapsed = frames * self._step
            if clock is not None and last_clock is not None and clock > last_clock:
                elapsed = clock - last_clock
                self._step = min(elapsed / frames, 1.0)
            frames = max(frames - (meta.LEFT_OUT.get(frame) or 0), 1)
            self.lost += frames - 1
        self._last = frame.index, clock
        self._index += frames
        self.seconds += elapsed
        frame.stream, frame.index = self._stream, self._index
        if meta.REGIONS.name in frame.meta and meta.MEDIA_TIME.name in frame.meta:
            frame.recorded = Frame(metrics=frame.metrics, meta=frame.meta.copy())
        frame.metrics = {"dropped_source": self.lost}
        for key in meta.DERIVED if frame.meta else ():
            key.remove(frame)
        frame.footage_time = self.seconds
        meta.STREAM_TIME.set(frame, self.seconds)
        return elapsed

    def pass_over(self) -> None:
        """Give the last frame's index to the next: it was left out on purpose, and not lost."""
        self._index -= 1
