"""Whether an endpoint's publishers are there. No I/O here; the time is passed in."""

import time
from collections.abc import Mapping

from streamer.monitor.notice import Notice, notice_id
from streamer.readout import text
from streamer.redaction import redact
from streamer.status import LOST, PresenceKind
from streamer.wire.messages import Status

FIRST_PATIENCE = 5.0  # seconds for a publisher that is started at about the same time
PATIENCE = 1.0  # seconds on top of the subscriber's own, so that a hiccup wakes nobody

_GONE = {
    LOST: "nothing is heard from it",
    "stopped": "it was stopped",
    "failed": "it failed",
}


class Presence:
    """The account of one endpoint, which turns its statuses into `publisher_lost` and `_back`.

    A stream that reaches its end is not lost. Until any is heard of, the stream's name is empty.
    """

    def __init__(self, endpoint: str, now: float) -> None:
        self._endpoint = endpoint
        self._started = now
        self._last: dict[str, Status] = {}
        self._silent_since: dict[str, float] = {}
        self._lost: set[str] = set()

    def update(self, statuses: Mapping[str, Status], now: float) -> list[Notice]:
        notices = []
        if statuses or self._last:
            notices += self._note("", "")
        elif now - self._started > FIRST_PATIENCE:
            notices += self._note("", _GONE[LOST])
        for name, status in statuses.items():
            last, self._last[name] = self._last.get(name, status), status
            if last.run != status.run and last.state != "ended":
                notices += self._note(name, "it was restarted")
            if status.state != LOST:
                self._silent_since.pop(name, None)
            elif now - self._silent_since.setdefault(name, now) < PATIENCE:
                continue
            cause = f": {redact(text(status.detail))}" if status.state == "failed" else ""
            notices += self._note(name, _GONE.get(status.state, "") + cause)
        return notices

    def _note(self, stream: str, reason: str) -> list[Notice]:
        """`reason` says why it is gone, and is empty if it is there."""
        if bool(reason) == (stream in self._lost):
            return []
        self._lost ^= {stream}
        event: PresenceKind = "publisher_lost" if reason else "publisher_back"
        details = {"endpoint": self._endpoint} | ({"reason": reason} if reason else {})
        now = time.time_ns()
        id = notice_id(self._endpoint, stream, event, now)
        return [Notice(id=id, event=event, stream=stream, time_ns=now, details=details)]
