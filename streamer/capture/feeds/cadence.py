"""Counts missing frames from the gaps in a steady run of time stamps."""

import statistics
from collections import deque

_ENOUGH_STEPS = 5
_BUFFERED_SECONDS = 1  # how far a sender's clock can run ahead of arrivals


class Cadence:
    def __init__(self) -> None:
        self._steps: deque[float] = deque(maxlen=31)
        self._last: tuple[float, float] | None = None

    @property
    def interval(self) -> float | None:
        """Seconds between frames, if the sender keeps a steady rate."""
        if len(self._steps) < _ENOUGH_STEPS:
            return None
        usual = statistics.median_low(self._steps)
        in_frames = [step / usual for step in self._steps]
        if any(count < 0.7 for count in in_frames):  # then a long step proves nothing
            return None
        return statistics.fmean(step for step in self._steps if step < 1.3 * usual)

    def missing_before(self, stamp: float | None, arrived: float) -> int:
        last, self._last = self._last, None if stamp is None else (stamp, arrived)
        if last is None or stamp is None:
            return 0
        step = stamp - last[0]
        if not 0 < step <= arrived - last[1] + _BUFFERED_SECONDS:
            return 0  # the sender's clock jumped
        interval = self.interval
        self._steps.append(step)
        return max(round(step / interval) - 1, 0) if interval else 0
