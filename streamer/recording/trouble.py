"""What has gone wrong with a recording: it is counted, logged without a flood, and waited out."""

import logging
import math
import time
from pathlib import Path

from streamer.errors import StreamerError, WriteError
from streamer.recording.continuity import Place
from streamer.recording.summary import Summary, missing

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0
SHOWN_SECONDS = 3.0  # so that a recorder which fails again and again never looks well
_GAP_LOG_SECONDS = 1.0
_REMINDER_SECONDS = 600.0


class Trouble:
    """One recorder's gaps and failures. `failure` is the present one, until it has recovered."""

    def __init__(self, name: str, summary: Summary) -> None:
        self.failure: StreamerError | None = None
        self._name = name
        self._summary = summary
        self._latest = "", -math.inf  # the reason, and when it held
        self._retry_at = self._reminder_at = self._gaps_logged_at = -math.inf
        self._unlogged = 0, 0
        self._unwritten_earlier = 0

    @property
    def reason(self) -> str:
        """Why frames are being lost, or have just been. Any thread may ask."""
        reason, when = self._latest
        return reason if self.failure or time.monotonic() - when < SHOWN_SECONDS else ""

    @property
    def is_pausing(self) -> bool:
        return time.monotonic() < self._retry_at

    @property
    def unwritten(self) -> int:
        """The frames that the present failure has cost."""
        return self._summary.unwritten - self._unwritten_earlier

    def fail(self, error: Exception, pause: bool) -> None:
        now, cause = time.monotonic(), error.cause if isinstance(error, WriteError) else error
        reason = f"cannot write {self._name}: {str(cause) or repr(cause)}"
        is_news = not self.failure or reason != self._latest[0] or now > self._reminder_at
        # A file that had only grown too large needs no pause.
        self._retry_at = now + RETRY_SECONDS * bool(self.failure and pause)
        self.failure = error if isinstance(error, StreamerError) else StreamerError(reason)
        self._latest = reason, now
        if is_news:
            self._reminder_at = now + _REMINDER_SECONDS
            log.error("%s; trying again with a new file", self.failure, exc_info=error)

    def recover(self, path: Path | None) -> None:
        lost = f"; {missing(unwritten=self.unwritten)}" if self.unwritten else ""
        log.warning("%s: recording resumes%s%s", self._name, f" in {path}" if path else "", lost)
        self.failure, self._unwritten_earlier = None, self._summary.unwritten

    def note_gap(self, place: Place, seconds: float) -> None:
        if place.restarted:
            self._summary.restarts += 1
            log.warning("%s: the publisher has restarted; the recording goes on", self._name)
        if place.lost or place.dropped:
            self._summary.gaps += 1
            self._summary.lost += place.lost
            self._summary.dropped += place.dropped
            self._unlogged = self._unlogged[0] + place.lost, self._unlogged[1] + place.dropped
        if place.lost and not self.failure:
            self._latest = "it cannot keep up; look at the CPU and the disk", time.monotonic()
        self.log_gaps(seconds)

    def log_gaps(self, seconds: float, at_once: bool = False) -> None:
        now = time.monotonic()
        if any(self._unlogged) and (at_once or now - self._gaps_logged_at >= _GAP_LOG_SECONDS):
            log.warning("%s: gap by %.1f s: %s", self._name, seconds, missing(*self._unlogged))
            self._unlogged, self._gaps_logged_at = (0, 0), now
