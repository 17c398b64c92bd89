"""`run --record`: a recorder that is an ordinary subscriber, so it cannot slow the stream."""

import logging
import threading
from collections.abc import Mapping
from pathlib import Path

from streamer.engine.settings import StreamSettings
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.recording.budget import Budget
from streamer.recording.names import stream_path
from streamer.recording.options import parse_size
from streamer.recording.recorder import Recorder, check_output
from streamer.wire.publisher import Publisher
from streamer.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

_CATCH_UP_SECONDS = 0.7


class LocalRecording:
    def __init__(self, stream: str, recorder: Recorder) -> None:
        self.failed = False
        self._stream = stream
        self._recorder = recorder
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
            log.info("%s: %s", self._stream, recorder.summary)
        except Exception as error:
            self.failed = True
            log.error("%s: recording stopped: %s", self._stream, error, exc_info=error)


def plan_recordings(streams: Mapping[str, StreamSettings]) -> list[LocalRecording]:
    """Streams that name the same file get one each, and share its budget."""
    paths = {
        name: Path(settings.play.record).expanduser()
        for name, settings in streams.items()
        if settings.play.record is not None
    }
    sources = {Path(settings.play.source).resolve() for settings in streams.values()}
    budgets: dict[Path, Budget] = {}
    recordings = []
    for name, output in paths.items():
        options, overwrite = streams[name].recording, streams[name].play.overwrite
        path = stream_path(output, name) if [*paths.values()].count(output) > 1 else output
        if path.resolve() in sources:
            raise UsageError(f"{path} is also a source; record to another file")
        check_output(path, options, overwrite)
        if options.budget is not None and output not in budgets:
            budgets[output] = Budget(output, parse_size(options.budget))
        budget = None if options.budget is None else budgets[output]
        recorder = Recorder(path, options, overwrite=overwrite, budget=budget)
        recordings.append(LocalRecording(name, recorder))
    return recordings


def _next_or_none(frames: Subscriber) -> Frame | None:
    try:
        return next(frames, None)
    except StreamerError:
        return None
