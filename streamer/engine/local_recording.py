"""`run --record`: a recorder that is an ordinary subscriber, so it cannot slow the stream."""

import logging
import threading
from pathlib import Path

from streamer.errors import StreamerError
from streamer.frame import Frame
from streamer.recording.options import RecordOptions
from streamer.wire.publisher import Publisher
from streamer.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_CATCH_UP_SECONDS = 0.7


class LocalRecording:
    def __init__(self, stream: str, path: Path, options: RecordOptions, overwrite: bool) -> None:
        from streamer.recording.recorder import Recorder

        self.failed = False
        self._stream = stream
        self._recorder = Recorder(path, options, overwrite=overwrite)
        self._subscriber: Subscriber | None = None
        self._thread = threading.Thread(target=self._record, name="recorder", daemon=True)

    def start(self, publisher: Publisher) -> None:
        self._subscriber = publisher.subscribe_locally(
            mode="all", raw=True, timeout=None, stream=self._stream, stop_is_end=True
        )
        self._thread.start()

    def finish(self, stop: threading.Event) -> None:
        """Let it write what it still has: all of it, unless the run is stopped and time is up."""
        if self._subscriber is None:
            return
        while self._thread.is_alive() and not stop.is_set():
            self._thread.join(0.02)
        self._thread.join(_CATCH_UP_SECONDS)
        if self._thread.is_alive():
            log.warning(
                "%s: the recording lacks the last frames; it was too far behind", self._stream
            )
        self._subscriber.close()
        self._thread.join()

    def _record(self) -> None:
        assert self._subscriber is not None
        try:
            with self._subscriber as frames, self._recorder as recorder:
                # The stream's own failure is reported by the run.
                while (frame := _next_or_none(frames)) is not None:
                    recorder.write(frame)
            log.info("%s: %s", self._stream, self._recorder.close())
        except Exception as error:
            self.failed = True
            log.error("%s: recording stopped: %s", self._stream, error, exc_info=error)


def _next_or_none(frames: Subscriber) -> Frame | None:
    try:
        return next(frames, None)
    except StreamerError:
        return None
