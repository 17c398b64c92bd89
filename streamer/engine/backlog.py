"""The frames of a live source that wait for a worker. No threads here; the time is passed in."""

import math
from collections import deque
from typing import Generic, TypeVar

Item = TypeVar("Item")

MAX_WAITING = 64
MAX_WAIT_SECONDS = 0.5
OVERLOAD_SECONDS = 1.0


class Backlog(Generic[Item]):
    """A queue that rides out a hiccup, but under lasting overload keeps only the newest frame."""

    def __init__(self) -> None:
        self.dropped = 0
        self._waiting: deque[tuple[float, Item]] = deque()
        self._overloaded = False
        self._was_empty = self._was_busy = -math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, item: Item, now: float) -> None:
        """Queue the item, and drop nothing."""
        self._waiting.append((now, item))

    def add_live(self, item: Item, now: float) -> None:
        """Queue the item, and drop the oldest if they have waited too long."""
        if self._waiting:
            self._was_busy = now
            self._overloaded |= now - self._was_empty > OVERLOAD_SECONDS
        else:
            self._was_empty = now
            self._overloaded &= now - self._was_busy < OVERLOAD_SECONDS
        self.add(item, now)
        room = 1 if self._overloaded else MAX_WAITING
        while len(self._waiting) > room or now - self._waiting[0][0] > MAX_WAIT_SECONDS:
            self._waiting.popleft()
            self.dropped += 1

    def take(self) -> tuple[float, Item]:
        """The oldest item, and when it was added."""
        return self._waiting.popleft()

    def drop_all(self) -> None:
        self.dropped += len(self._waiting)
        self._waiting.clear()
