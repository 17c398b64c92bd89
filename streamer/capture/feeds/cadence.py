"""Counts missing frames from the gaps in a steady run of time stamps."""

import statistics
from collections import deque

_ENOUGH_STEPS = 5
_BUFFERED_SECONDS = 1  # how far a sender's clock can run ahead of arrivals


class Cadence:
    """The frame rate that a sender's time stamps show."""

    def __init__(self) -> None:
        self.is_in_step = False  # whether the latest frame is known to follow the one before it
        self._steps: deque[float] = deque(maxlen=31)
        self._last_stamp: float | None = None
        self._unstamped = 0  # frames since then
        # Several, because frames from before an outage may come out of the decoder after it.
        self._arrivals: deque[float] = deque(maxlen=5)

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
        self.is_in_step = False
        if stamp is None:
            self._unstamped += 1
            return 0
        last, self._last_stamp = self._last_stamp, stamp
        frames, self._unstamped = self._unstamped + 1, 0
        self._arrivals.append(arrived)
        if last is None or not 0 < stamp - last <= arrived - self._arrivals[0] + _BUFFERED_SECONDS:
            return 0  # the sender's clock jumped
        interval = self.interval
        self._steps.append((stamp - last) / frames)
        if interval is None:
            return 0
        missing = round((stamp - last) / interval) - frames
        self.is_in_step = missing == 0
        return max(missing, 0)
