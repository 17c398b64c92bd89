"""Feeds a source into a stream at the right pace."""

import contextlib
import threading
import time
from collections.abc import Callable, Generator

from streamer.capture.source import Source
from streamer.engine.settings import PlaySettings
from streamer.engine.stream import Stream
from streamer.engine.timeline import Timeline
from streamer.errors import SourceError
from streamer.frame import Frame

MAX_PAUSE_SECONDS = 10.0  # a recording's hour-long gap is not waited out
MAX_LATE_SECONDS = 0.25  # past this a late file plays on from where it is, and does not rush


class Playback:
    """`on_first` sees the first frame before the clock starts.

    With `--fps 0`, `wait_for_room` is called before each frame.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        stream: Stream,
        settings: PlaySettings,
        stop: threading.Event,
        *,
        on_first: Callable[[Frame], None],
        wait_for_room: Callable[[], None],
    ) -> None:
        self._source = source
        self._stream = stream
        self._settings = settings
        self._stop = stop
        self._on_first = on_first
        self._wait_for_room = wait_for_room
        self._timeline = Timeline(name, source.info.fps)
        self._due = self._started = 0.0
        self._last_time_ns = self._shift_ns = 0

    def run(self) -> None:
        """Returns when the source ends, enough frames are played, or the run is stopped."""
        played = 0
        offer = self._offer_live if self._source.live else self._offer_from_file
        with contextlib.closing(self._frames()) as frames:
            for frame in frames:
                if not played:
                    self._on_first(frame)
                    self._due = self._started = time.monotonic()
                played += offer(frame)
                if played == self._settings.frames or self._stop.is_set() or self._stream.error:
                    return

    def _frames(self) -> Generator[Frame, None, None]:
        while not self._stop.is_set():
            empty = True
            for frame in self._source:
                empty = False
                yield frame
            if self._source.live or self._source.closed.is_set():
                return
            if empty:
                raise SourceError(f"{self._source.label} holds no frames")
            if not self._settings.loop:
                return

    def _offer_live(self, frame: Frame) -> bool:
        now = time.monotonic()
        # Capture times are the more exact, but the wall clock can be set while we run.
        captured = frame.meta.get("played_ns", frame.time_ns)
        age = (time.time_ns() - captured) / 1e9
        self._timeline.place(frame, now - age if 0 <= age < 1 else now)
        if fps := self._settings.fps:
            if now < self._due:
                self._timeline.pass_over()
                return False
            self._due = max(self._due + 1 / fps, now + 0.5 / fps)
        self._stream.submit(frame, self._timeline.seconds, wait=False)
        return True

    def _offer_from_file(self, frame: Frame) -> bool:
        fps = self._settings.fps
        first = self._timeline.is_empty
        elapsed = self._timeline.place(frame, frame.meta.get("media_time"))
        if fps == 0:
            self._wait_for_room()
        elif not first:
            self._wait(1 / fps if fps else min(elapsed, MAX_PAUSE_SECONDS))
        if fps:
            frame.meta["stream_time"] = self._due - self._started
        self._stamp(frame, elapsed)
        self._stream.submit(frame, self._timeline.seconds, wait=fps == 0)
        return True

    def _wait(self, seconds: float) -> None:
        now = time.monotonic()
        self._due += seconds
        if now - self._due > MAX_LATE_SECONDS:
            self._due = now
        elif self._due > now:
            self._stop.wait(self._due - now)

    def _stamp(self, frame: Frame, elapsed: float) -> None:
        """A file's true capture times are kept, unless it is played at another rate."""
        if not frame.time_ns or self._settings.fps:
            frame.time_ns = time.time_ns()
            frame.meta.pop("played_ns", None)
            return
        if self._settings.loop and frame.time_ns + self._shift_ns <= self._last_time_ns:
            self._shift_ns = self._last_time_ns + round(elapsed * 1e9) - frame.time_ns
        self._last_time_ns = frame.time_ns = frame.time_ns + self._shift_ns
        frame.meta["played_ns"] = time.time_ns()
