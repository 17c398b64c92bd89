"""`run --metrics`: a row for each frame, written as the stream goes."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Mapping

from streamer import readout
from streamer.engine.metrics_rows import Row, row_of
from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks.metrics_log import MetricsLog
from streamer.engine.sinks.sink import Sink
from streamer.engine.sinks.stream_files import stream_files
from streamer.errors import StreamerError, write_trouble
from streamer.frame import Frame
from streamer.metrics import check_names
from streamer.redaction import safe_reason
from streamer.status import SinkHealth
from streamer.threads import start_thread
from streamer.wire.publisher import Publisher

log = logging.getLogger(__name__)

MAX_WAITING_VALUES = 400_000  # some 30 MB, and six minutes of a 30 Hz stream with no regions
WRITE_SECONDS = 0.25
_BATCH_ROWS = 100  # a disk with little room still takes some
_STUCK_SECONDS = 10.0
_CATCH_UP_SECONDS = 0.7


class MetricsSink(Sink):
    """A log of metrics for each stream. Streams that name one file get one each."""

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        self._writers: dict[str, _RowWriter] = {}
        for name, _, path in stream_files(streams, "metrics"):
            file = MetricsLog(path, _late_columns(streams[name]), streams[name].play.overwrite)
            self._writers[name] = _RowWriter(file)

    def open(self, publisher: Publisher) -> None:
        for writer in self._writers.values():
            writer.start()

    def take(self, frame: Frame) -> None:
        if writer := self._writers.get(frame.stream):
            writer.offer({"stream": frame.stream, **row_of(frame)})

    def wait_for_room(self, stream: str, stop: threading.Event) -> None:
        while stream in self._writers and self._writers[stream].is_behind and not stop.wait(0.01):
            pass

    def health(self, stream: str) -> SinkHealth | None:
        return self._writers[stream].health() if stream in self._writers else None

    def close(self, stop: threading.Event) -> None:
        if failures := [failure for w in self._writers.values() if (failure := w.finish(stop))]:
            raise failures[0]


def _late_columns(settings: StreamSettings) -> list[str]:
    """Those that the first frame may lack."""
    measure = settings.picture.measure
    further = [*check_names(",".join(measure)), "measured_index"] if measure else []
    rises = [f"{name}.rise" for name, region in settings.picture.regions.items() if region.rise]
    return [*further, *rises, "time_ns", "time", *readout.POSITION]


class _RowWriter:
    """The thread that writes one stream's rows. They wait out a failure, up to a limit."""

    def __init__(self, file: MetricsLog) -> None:
        self._file = file
        self._waiting: deque[Row] = deque()
        self._room = MAX_WAITING_VALUES  # in rows, once their length is known
        self._lost = 0
        self._reason = ""
        self._busy_since = math.inf
        self._closing = threading.Event()

    def start(self) -> None:
        self._thread = start_thread("metrics log", self._run)

    def offer(self, row: Row) -> None:
        self._room = MAX_WAITING_VALUES // len(row)
        if len(self._waiting) < self._room:
            self._waiting.append(row)
        else:
            self._lost += 1

    @property
    def is_behind(self) -> bool:
        return len(self._waiting) > self._room // 2 and not self.health().is_failing

    def health(self) -> SinkHealth:
        reason = self._reason
        if time.monotonic() - self._busy_since > _STUCK_SECONDS:
            reason = f"the disk of {safe_reason(self._file.path.name)} does not answer"
        return SinkHealth("failing" if reason else "ok", reason, self._lost)

    def finish(self, stop: threading.Event) -> StreamerError | None:
        self._closing.set()
        while self._thread.is_alive() and not (stop.is_set() or self.health().is_failing):
            self._thread.join(0.05)
        self._thread.join(_CATCH_UP_SECONDS)
        if self._waiting:
            self._lost += len(self._waiting)
            reason = self.health().reason or f"the disk of {self._file.path.name} is too slow"
            return StreamerError(f"{reason} (rows lost: {self._lost})")
        if self._lost:
            log.warning("%s lacks %d rows", self._file.path, self._lost)
        return None

    def _run(self) -> None:
        while not self._closing.wait(WRITE_SECONDS):
            self._write_waiting()
        self._write_waiting()

    def _write_waiting(self) -> None:
        reason = ""
        try:
            while rows := [self._waiting[n] for n in range(min(len(self._waiting), _BATCH_ROWS))]:
                self._busy_since = time.monotonic()
                self._file.append(rows)
                for _ in rows:
                    self._waiting.popleft()
        except OSError as error:
            reason = f"cannot write {safe_reason(self._file.path.name)}: {write_trouble(error)}"
        self._busy_since = math.inf
        if reason and reason != self._reason:
            log.error("%s; trying again", reason)
        elif self._reason and not reason:
            log.warning("%s: logging resumes; rows lost so far: %d", self._file.path, self._lost)
        self._reason = reason
