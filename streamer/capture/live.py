"""Sources that can go away and come back."""

import logging
from abc import abstractmethod
from collections.abc import Iterator

from streamer.capture.source import Source
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.redaction import redact
from streamer.status import StreamState

log = logging.getLogger(__name__)

RETRY_SECONDS = 0.25
# Some cameras lock an address out after about five refused logins.
LOGIN_PAUSES = (20, 60, 180, 600)


class LoginRefusedError(SourceError):
    """A server's refusal of the user name and password, or of a client that has none."""


class LiveSource(Source):
    """A source that runs one connection after another until it is closed."""

    live = True
    _status: tuple[StreamState, str] = ("connecting", "")

    @abstractmethod
    def connection(self) -> Iterator[Frame]:
        """Connect and yield frames. Raise `SourceError`, or return, when the source is lost.

        No call in here may block for more than a few seconds, and `closed` ends it.
        """

    def read(self) -> Iterator[Frame]:
        self.on_status(*self._status)
        waiting: StreamState = "connecting"
        refusals = 0
        while not self.closed.is_set():
            reason, pause = "the source stopped sending", RETRY_SECONDS
            try:
                for frame in self.connection():
                    waiting, refusals = "reconnecting", 0
                    self.report("live")
                    yield frame
            except LoginRefusedError as error:
                pause = LOGIN_PAUSES[min(refusals, len(LOGIN_PAUSES) - 1)]
                reason = f"{error} (the next try is in {pause:g} s)"
                refusals += 1
            except SourceError as error:
                reason = str(error)
            if self.closed.is_set():
                return
            if self._status[0] in ("live", "stalled"):
                self.faults["reconnects"] += 1
            self.report(waiting, reason)
            self.closed.wait(pause)

    def report(self, state: StreamState, detail: str = "") -> None:
        """Tell subscribers the state: connecting, live, stalled or reconnecting."""
        status = (state, redact(detail.replace(self.location, self.label)))
        if status == self._status:
            return
        self._status = status
        if state == "live":
            log.info("%s: receiving frames", self.label)
        else:
            log.warning("%s: %s: %s", self.label, *status)
        self.on_status(*status)
