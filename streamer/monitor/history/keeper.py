"""`--history`: gathers what watchers tell, and writes it on a thread of its own."""

import logging
import math
import os
import sqlite3
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from streamer import meta
from streamer.errors import StreamerError
from streamer.frame import Frame
from streamer.monitor.history import events, trends
from streamer.monitor.history.database import check_for_writing, explain, open_for_writing
from streamer.monitor.history.trends import Series
from streamer.monitor.notice import Notice
from streamer.monitor.tally import RegionTally, tallies_of
from streamer.monitor.watcher import Listener, WatchedStream
from streamer.redaction import safe_reason
from streamer.status import Clip, SinkHealth
from streamer.threads import start_thread

log = logging.getLogger(__name__)

WRITE_SECONDS = 1.0
THIN_SECONDS = 600.0
MAX_WAITING_EVENTS = 1000
MAX_WAITING_TALLIES = 100_000  # over an hour of 20 regions
_THIN_EVENTS = 200  # a storm of events must not outgrow the bounds between two thinnings
_STUCK_SECONDS = 15.0
_CLOSING_SECONDS = 10.0


@dataclass
class _Batch:
    """What is still to be written. Streams go by endpoint and name."""

    notices: list[Notice] = field(default_factory=list)
    tallies: dict[tuple[Series, int], RegionTally] = field(default_factory=dict)
    raised: dict[tuple[str, str], list[Notice]] = field(default_factory=dict)
    clips: dict[tuple[str, str, str], Clip] = field(default_factory=dict)


class HistoryKeeper(Listener):
    """The listener that keeps the history. The constructor checks the file and starts nothing.

    What cannot be written waits in memory, within bounds, and is tried again each second.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser().absolute()
        check_for_writing(self.path)
        self._database: sqlite3.Connection | None = None
        self._opened: tuple[int, int] | None = None
        self._batch = _Batch()
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._is_closing = False
        self._trouble = ""
        self._lost = 0
        self._busy_since = math.inf
        self._thinned_at = -math.inf
        self._events_since_thinning = 0

    def open(self) -> None:
        try:
            found = events.entries(self._connection(), only_raised=True)
            self.raised_at_start = [entry.notice for entry in found]
        except sqlite3.Error as error:
            raise explain(self.path, error) from error
        self._thread = start_thread("history", self._run)

    def tell(self, notice: Notice) -> None:
        with self._lock:
            if len(self._batch.notices) < MAX_WAITING_EVENTS:
                self._batch.notices.append(notice)
            else:
                self._lost += 1
            self._batch.raised.pop((notice.endpoint, notice.stream), None)  # it is out of date
        if not self._trouble:
            self._wake.set()

    def measure(self, stream: WatchedStream, frame: Frame) -> None:
        second = frame.time_ns // 10**9
        with self._lock:
            tallies, is_lost = self._batch.tallies, False
            for region, unit, tally in tallies_of(frame):
                key = Series(stream.endpoint, stream.name, region, unit), second
                if key in tallies:
                    tallies[key].add(tally)
                elif len(tallies) < MAX_WAITING_TALLIES:
                    tallies[key] = tally
                else:
                    is_lost = True
            self._lost += is_lost + (meta.GAP.get(frame) or {}).get("count", 0)

    def note_status(self, stream: WatchedStream) -> None:
        assert stream.status is not None
        with self._lock:
            self._batch.raised[stream.endpoint, stream.name] = list(stream.ledger.raised.values())
            for clip in stream.status.clips if len(self._batch.clips) < MAX_WAITING_TALLIES else ():
                self._batch.clips[stream.endpoint, stream.name, clip.path] = clip

    def health(self) -> SinkHealth:
        is_stuck = time.monotonic() - self._busy_since > _STUCK_SECONDS
        trouble = f"the disk of {self.path.name} does not answer" if is_stuck else self._trouble
        return SinkHealth(
            "failing" if trouble else "ok", safe_reason(trouble) * bool(trouble), self._lost
        )

    def close(self, stop: threading.Event) -> None:
        """Raises if the last of it could not be written."""
        self._is_closing = True
        self._wake.set()
        self._thread.join(_CLOSING_SECONDS)
        if self._thread.is_alive():
            raise StreamerError(f"cannot close {self.path}: its disk does not answer")
        if self._trouble:
            raise StreamerError(f"{self._trouble}; events not kept: {len(self._batch.notices)}")

    def _run(self) -> None:
        is_last = False
        while not is_last:
            self._wake.wait(WRITE_SECONDS)
            self._wake.clear()
            is_last = self._is_closing
            with self._lock:
                batch, self._batch = self._batch, _Batch()
            self._busy_since = time.monotonic()
            try:
                self._write(batch)
                batch = _Batch()
                self._thin_if_due()
                self._note_trouble("")
            except (sqlite3.Error, StreamerError, OSError) as error:
                cause = explain(self.path, error) if isinstance(error, sqlite3.Error) else error
                self._note_trouble(str(cause))
                self._put_back(batch)
                self._disconnect()
            self._busy_since = math.inf
        self._disconnect()

    def _write(self, batch: _Batch) -> None:
        with self._connection() as database:
            for notice in batch.notices:
                events.add(database, notice)
            for (endpoint, stream), alarms in batch.raised.items():
                events.note_raised(database, endpoint, stream, alarms)
            for (endpoint, stream, _), clip in batch.clips.items():
                events.note_clip(database, endpoint, stream, clip)
            trends.add(database, batch.tallies)
        self._events_since_thinning += len(batch.notices)

    def _thin_if_due(self) -> None:
        now = time.monotonic()
        if now - self._thinned_at >= THIN_SECONDS or self._events_since_thinning >= _THIN_EVENTS:
            with self._connection() as database:
                events.thin(database)
                trends.thin(database)
            self._thinned_at, self._events_since_thinning = now, 0

    def _put_back(self, batch: _Batch) -> None:
        with self._lock:
            later, self._batch = self._batch, batch
            batch.notices += later.notices
            self._lost += len(batch.notices[MAX_WAITING_EVENTS:])
            del batch.notices[MAX_WAITING_EVENTS:]
            batch.raised = later.raised
            batch.clips |= later.clips
            for key, tally in later.tallies.items():
                if key in batch.tallies:
                    batch.tallies[key].add(tally)
                elif len(batch.tallies) < MAX_WAITING_TALLIES:
                    batch.tallies[key] = tally
                elif not key[0].region:
                    self._lost += tally.frames

    def _connection(self) -> sqlite3.Connection:
        if self._database and _identity(self.path) != self._opened:  # SQLite would not notice
            log.warning("the history %s was moved or deleted; going on under its name", self.path)
            # Its newest part lies in the log, which has stayed behind and would be thrown away.
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._disconnect()
        if self._database is None:
            self._database = open_for_writing(self.path)
            self._opened = _identity(self.path)
        return self._database

    def _disconnect(self) -> None:
        database, self._database = self._database, None
        if database:
            database.close()

    def _note_trouble(self, trouble: str) -> None:
        if trouble and trouble != self._trouble:
            log.warning("%s; retrying", trouble)
        elif self._trouble and not trouble:
            log.info("the history is written again")
        self._trouble = trouble


def _identity(path: Path) -> tuple[int, int] | None:
    """Which file has that name now."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino
