"""Carries notices to one destination, in order, however long it is away."""

import logging
import math
import threading
import time
from collections import deque

from streamer.monitor.notice import Notice
from streamer.monitor.notify.destination import DeliveryError, Destination
from streamer.status import SinkHealth
from streamer.threads import start_thread

log = logging.getLogger(__name__)

MAX_WAITING = 1000
MAX_AGE_SECONDS = 86400.0
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0
_REFUSALS = 3  # of one message, before it is given up so that the next can pass
_STUCK_SECONDS = 30.0
_TENDING_SECONDS = 0.2


class Courier:
    """A thread with a bounded queue. When that is full, old notices give way to new."""

    def __init__(self, destination: Destination) -> None:
        self.destination = destination
        self._waiting: deque[tuple[Notice, float]] = deque()
        self._news = threading.Condition()
        self._given_up = 0
        self._trouble = ""
        self._attempts = self._refusals = 0  # of the first in the queue
        self._busy_since = math.inf
        self._is_closing = False
        self._thread = start_thread("notifier", self._run)

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def post(self, notice: Notice) -> None:
        with self._news:
            if len(self._waiting) >= MAX_WAITING:
                del self._waiting[1]  # the first may be arriving just now
                self._count_loss(f"{MAX_WAITING} are waiting")
            self._waiting.append((notice, time.monotonic()))
            self._news.notify()

    def health(self) -> SinkHealth:
        is_stuck = time.monotonic() - self._busy_since > _STUCK_SECONDS
        if trouble := "it does not answer" if is_stuck else self._trouble:
            return SinkHealth("failing", f"{self.destination.label}: {trouble}", self._given_up)
        return SinkHealth(lost=self._given_up)

    def hurry(self) -> None:
        """Have one last try at what is waiting, and then end."""
        with self._news:
            self._is_closing = True
            self._news.notify()

    def join(self, deadline: float) -> None:
        self._thread.join(max(deadline - time.monotonic(), 0))
        with self._news:
            self._given_up += len(self._waiting)
            self._waiting.clear()
        if self._given_up:
            log.warning("%s: messages never delivered: %d", self.destination.label, self._given_up)

    def _run(self) -> None:
        pause = FIRST_PAUSE
        while True:
            is_last_try = self._is_closing
            if self._try():
                pause = FIRST_PAUSE
                with self._news:
                    if self._is_closing and not self._waiting:
                        break
                    self._news.wait_for(lambda: self._waiting or self._is_closing, _TENDING_SECONDS)
            elif is_last_try:
                break
            else:
                with self._news:
                    self._news.wait_for(lambda: self._is_closing, pause)
                pause = min(2 * pause, LONGEST_PAUSE)
        self.destination.close()

    def _try(self) -> bool:
        """Tend the destination, and deliver the first notice if there is one."""
        notice = self._first()
        self._busy_since = time.monotonic()
        try:
            if notice:
                self.destination.deliver(notice, self._attempts)
                self._settle(notice, None)
            is_proven = self.destination.tend() or notice is not None
        except Exception as error:  # whatever a library raises, and its text may hold the URL
            known = (
                error if isinstance(error, DeliveryError) else DeliveryError(type(error).__name__)
            )
            self._note_trouble(str(known))
            self._settle(notice, known)
            return False
        finally:
            self._busy_since = math.inf
        if is_proven:
            self._note_trouble("")
        return True

    def _first(self) -> Notice | None:
        with self._news:
            while self._waiting and time.monotonic() - self._waiting[0][1] > MAX_AGE_SECONDS:
                self._give_up("it is a day old")
            self._attempts += bool(self._waiting)
            return self._waiting[0][0] if self._waiting else None

    def _settle(self, notice: Notice | None, error: DeliveryError | None) -> None:
        with self._news:
            if not self._waiting or self._waiting[0][0] is not notice:
                return
            if error is None:
                self._advance()
            elif error.refused:
                self._refusals += 1
                if self._refusals >= _REFUSALS:
                    self._give_up(str(error))

    def _advance(self) -> None:
        self._waiting.popleft()
        self._attempts = self._refusals = 0

    def _give_up(self, why: str) -> None:
        self._advance()
        self._count_loss(why)

    def _count_loss(self, why: str) -> None:
        self._given_up += 1
        if self._given_up.bit_count() == 1:  # ever more seldom
            label = self.destination.label
            log.warning("%s: gave up a message (%d so far): %s", label, self._given_up, why)

    def _note_trouble(self, trouble: str) -> None:
        if trouble and trouble != self._trouble:
            log.warning("cannot notify %s: %s; retrying", self.destination.label, trouble)
        elif self._trouble and not trouble:
            log.info("%s is reached again", self.destination.label)
        self._trouble = trouble
