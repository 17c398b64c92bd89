"""How long a feed may be silent. That follows its own rate, so a slow feed is not stalled."""

from collections import deque

STALL_SECONDS = 1.5  # the least, however fast the feed
# Seconds for a server to start, and for a feed to show its rate. They double when they run out.
LEAST_PATIENCE, MOST_PATIENCE = 15.0, 120.0
_STALL_INTERVALS = 3
_ENOUGH_INTERVALS = 3


class Pace:
    """The recent intervals between a track's pictures."""

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=5)
        self._last: tuple[float, float | None] | None = None

    def note(self, arrived: float, stamp: float | None) -> None:
        last, self._last = self._last, (arrived, stamp)
        if last is None:
            return
        interval = arrived - last[0]
        # A server's cache comes in one burst, and only its time stamps tell the rate.
        if stamp is not None and last[1] is not None and stamp - last[1] < MOST_PATIENCE:
            interval = max(interval, stamp - last[1])
        self._intervals.append(interval)

    @property
    def stall_seconds(self) -> float | None:
        """The silence that means a stall, once the rate is known."""
        if len(self._intervals) < _ENOUGH_INTERVALS and sum(self._intervals) < STALL_SECONDS:
            return None
        return min(max(_STALL_INTERVALS * max(self._intervals), STALL_SECONDS), MOST_PATIENCE)
