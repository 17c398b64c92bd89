"""Records what a subscriber receives. `streamer record` and `--record` are both this."""

import logging
import math
import threading
import time

from streamer.errors import StreamerError
from streamer.recording.streams import StreamRecorders
from streamer.status import FINAL, LOST, OVER
from streamer.threads import start_thread
from streamer.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5  # the time-out to give a subscriber of another process
_ROLL_CALL_SECONDS = 0.3  # behind a relay, every publisher sends a status within this time
_LATE_SECONDS = 3.0  # frames may be held up this long by a cut link
_CLOSING_SECONDS = 20.0


class Follower:
    """A thread that hands a subscriber's frames to the files, and closes both at the end.

    The end comes with that of the streams, with the files' own limits, or through `cut_off`.
    """

    def __init__(self, subscriber: Subscriber, files: StreamRecorders) -> None:
        self._subscriber = subscriber
        self._files = files
        self._failure: StreamerError | None = None
        self._started: float | None = None
        self._written: dict[str, int] = {}  # each stream's last index
        self._owed: dict[str, int] | None = None  # and the last one published before the stop
        self._stopping = threading.Event()
        self._silences = 0  # counted, since the clock also runs while we are frozen
        self._waiting_for = ""
        self._thread = start_thread("recorder", self._run)

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def wait(self, stop: threading.Event) -> None:
        """Returns at the end, once `stop` is set, or when only a stuck disk holds up the end."""
        while self._thread.is_alive() and not stop.is_set():
            self._thread.join(0.02)
            if any(recorder.is_stuck for recorder in list(self._files.recorders.values())):
                states = {status.state for status in self._subscriber.statuses().values()}
                if self._stopping.is_set() or (states and states.issubset(OVER)):
                    return

    def stop_at_published(self) -> None:
        """End as soon as the frames published so far are recorded."""
        self._owed = {name: s.last_index for name, s in self._subscriber.statuses().items()}
        self._stopping.set()

    def cut_off(self, deadline: float) -> None:
        """What is not recorded by that monotonic time is counted as lost."""
        self._thread.join(max(deadline - time.monotonic(), 0))
        self._stopping.set()
        self._subscriber.close()

    def join(self) -> StreamerError | None:
        """After `cut_off`: wait for the files to be closed, and return what failed."""
        self._thread.join(_CLOSING_SECONDS)
        if self._thread.is_alive():
            return StreamerError(f"cannot close {self._files.path}: its disk does not answer")
        return self._failure

    def _run(self) -> None:
        try:
            while self._step() and not self._is_complete():
                pass
        except StreamerError as error:
            self._failure = error
        finally:
            self._stopping.set()
            self._subscriber.close()
            self._count_last_gaps()
            try:
                self._files.close()
            except StreamerError as error:
                self._failure = self._failure or error
            for name, recorder in self._files.recorders.items():
                if name in self._written or recorder.summary.gaps:
                    log.info("%s: %s", name, recorder.summary)

    def _step(self) -> bool:
        try:
            frame = next(self._subscriber)
        except (TimeoutError, StopIteration) as silence:
            states = {status.state for status in self._subscriber.statuses().values()}
            over = FINAL if self._subscriber.stop_is_end else OVER
            ended = isinstance(silence, StopIteration) and states <= {LOST, *over}
            self._silences += 1
            overdue = self._overtime() > 0 and self._silences * POLL_SECONDS >= _LATE_SECONDS
            if ended or overdue or self._stopping.is_set():
                return False
            self._explain_wait(states)
            return True
        if self._started is None:
            self._started = time.monotonic()
            if not self._files.recorders:
                self._files.begin(self._roll_call(frame.stream))
        self._waiting_for, self._silences = "", 0
        self._written[frame.stream] = frame.index
        # A stream that has gone silent must not keep the recording open past its duration.
        overdue = frame.stream in self._files.finished and self._overtime() > _LATE_SECONDS
        self._files.write(frame)
        return not overdue

    def _overtime(self) -> float:
        if self._started is None:
            return -math.inf
        return time.monotonic() - self._started - self._files.seconds

    def _is_complete(self) -> bool:
        if (owed := self._owed) is not None:
            return all(self._written.get(name, -1) >= index for name, index in owed.items())
        if not self._files.finished:
            return False
        statuses = self._subscriber.statuses()
        return all(
            name in statuses
            and statuses[name].state in OVER
            and statuses[name].last_index <= self._written.get(name, -1)
            for name in self._files.recorders.keys() - self._files.finished
        )

    def _roll_call(self, first: str) -> set[str]:
        """The streams to record. Frames wait for us meanwhile."""
        if self._subscriber.stream is not None:
            return {first}
        deadline = time.monotonic() + _LATE_SECONDS
        self._stopping.wait(_ROLL_CALL_SECONDS)
        while not (statuses := self._subscriber.statuses()) and time.monotonic() < deadline:
            if self._stopping.wait(0.02):
                break
        return {first, *statuses}.union(*(status.streams for status in statuses.values()))

    def _explain_wait(self, states: set[str]) -> None:
        if not states:
            reason = self._subscriber.explain_silence()
        elif states <= {LOST, *FINAL}:
            reason = "it has stopped, or cannot be reached"
        else:
            return
        if reason != self._waiting_for:
            self._waiting_for = reason
            log.info("waiting for a publisher at %s: %s", self._subscriber.endpoint, reason)

    def _count_last_gaps(self) -> None:
        """No frame follows these, to carry the news."""
        statuses = self._subscriber.statuses().items()
        owed = self._owed or {name: s.last_index for name, s in statuses if s.state in FINAL}
        for name, recorder in self._files.recorders.items():
            if name not in self._files.finished and name in owed:
                captured = owed[name] - self._written.get(name, -1)
                recorder.note_lost(max(min(captured, self._subscriber.backlog(name)), 0))
