"""Feeds a source into a stream at the right pace."""

import contextlib
import logging
import threading
import time
from collections.abc import Generator

from streamer import meta
from streamer.capture import is_path, make_source
from streamer.capture.source import Source
from streamer.engine.settings import StreamSettings
from streamer.engine.stream import Stream
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.threads import start_thread

log = logging.getLogger(__name__)

MAX_PAUSE_SECONDS = 10.0  # a recording's hour-long gap is not waited out
MAX_LATE_SECONDS = 0.25  # past this a late file plays on from where it is, and does not rush
_RETRY_SECONDS = 1.0


class Player:
    """The thread that opens a stream's source, paces its frames, and ends the stream after them."""

    def __init__(self, stream: Stream, settings: StreamSettings, stop: threading.Event) -> None:
        self._stream = stream
        self._play = settings.play
        self._options = settings.source
        self._stop = stop
        self._source: Source | None = None
        self._absence = ""
        self._due = self._started = 0.0
        self._last_time_ns = self._shift_ns = 0

    def open(self) -> None:
        self._source = make_source(self._play.source, self._options)

    def try_open(self) -> None:
        """A camera may rightly be absent for now. A file may not."""
        try:
            self.open()
        except SourceError as error:
            if is_path(self._play.source):
                raise
            if str(error) != self._absence:
                log.warning("%s: %s; waiting for it", self._stream.name, error)
            self._absence = str(error)

    def start(self) -> None:
        start_thread(f"source {self._stream.name}", self._run)

    def interrupt(self) -> None:
        if self._source:
            self._source.close()

    def _run(self) -> None:
        stream = self._stream
        try:
            while self._source is None and not self._stop.is_set():
                self.try_open()
                if self._source is None:
                    stream.report("connecting", self._absence)
                    self._stop.wait(_RETRY_SECONDS)
            if self._source:
                self._play_from(self._source)
        except Exception as error:
            stream.drain()  # the frames before the fault are good
            stream.abort(error)
        self.interrupt()
        stream.end()

    def _play_from(self, source: Source) -> None:
        """Returns when the source ends, enough frames are played, or the run is stopped."""
        stream, played = self._stream, 0
        source.on_status, stream.faults = stream.report, source.faults
        stream.warnings = source.warnings
        stream.is_playback = not source.live and source.info.kind != "demo"
        stream.timeline.expect(source.info.fps)
        offer = self._offer_live if source.live else self._offer_from_file
        with contextlib.closing(self._frames(source)) as frames:
            for frame in frames:
                played += offer(frame)
                if played == self._play.frames or self._stop.is_set() or stream.error:
                    return

    def _frames(self, source: Source) -> Generator[Frame, None, None]:
        while not self._stop.is_set():
            empty = True
            for frame in source:
                empty = False
                yield frame
            if source.live or source.closed.is_set():
                return
            if empty:
                raise SourceError(f"{source.label} holds no frames")
            if not self._play.loop:
                return

    def _offer_live(self, frame: Frame) -> bool:
        now, timeline = time.monotonic(), self._stream.timeline
        # Capture times are the more exact, but the wall clock can be set while we run.
        age = (time.time_ns() - (meta.PLAYED_NS.get(frame) or frame.time_ns)) / 1e9
        timeline.place(frame, now - age if 0 <= age < 1 else now)
        if fps := self._play.fps:
            if now < self._due:
                timeline.pass_over()
                return False
            self._due = max(self._due + 1 / fps, now + 0.5 / fps)
        self._stream.push(frame, wait=False)
        return True

    def _offer_from_file(self, frame: Frame) -> bool:
        stream, fps = self._stream, self._play.fps
        stream.warm_up(frame)  # before the clock starts
        if first := stream.timeline.is_empty:
            self._due = self._started = time.monotonic()
        elapsed = stream.timeline.place(frame, meta.MEDIA_TIME.get(frame))
        if fps == 0:
            stream.wait_for_sinks()
        elif not first:
            self._wait(1 / fps if fps else min(elapsed, MAX_PAUSE_SECONDS))
        if fps:
            meta.STREAM_TIME.set(frame, self._due - self._started)
        self._stamp(frame, elapsed)
        stream.push(frame, wait=fps == 0)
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
        if frame.time_ns and (self._play.fps or self._play.loop):
            meta.CAPTURED_NS.set(frame, meta.CAPTURED_NS.get(frame) or frame.time_ns)
        if not frame.time_ns or self._play.fps:
            frame.time_ns = time.time_ns()
            meta.PLAYED_NS.remove(frame)
            return
        if self._play.loop and frame.time_ns + self._shift_ns <= self._last_time_ns:
            self._shift_ns = self._last_time_ns + round(elapsed * 1e9) - frame.time_ns
        self._last_time_ns = frame.time_ns = frame.time_ns + self._shift_ns
        meta.PLAYED_NS.set(frame, time.time_ns())
