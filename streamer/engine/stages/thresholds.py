"""When one limit's alarm is raised and cleared. The time is passed in."""

import math
from collections import deque
from dataclasses import dataclass

from streamer.regions import Limit, Region

_SLICES = 10  # of a rise's window


@dataclass
class Threshold:
    """The state of one limit of one region."""

    region: Region
    limit: Limit
    raised: bool = False
    passed_at: float | None = None
    is_edited: bool = False  # then hysteresis must not hold an alarm that the new limit would not

    @property
    def margin(self) -> float:
        """The hysteresis. A steady scene must clear even a small limit of rise or difference."""
        is_level = self.limit.condition in ("above", "below")
        return min(self.region.hysteresis, math.inf if is_level else self.limit.value / 2)

    def excess(self, value: float) -> float:
        return (value - self.limit.value) * (-1 if self.limit.condition == "below" else 1)

    def update(self, is_past: bool, is_near: bool, seconds: float) -> None:
        """`is_near` is whether it is past the limit, or within the margin of it."""
        if self.raised:
            self.raised = is_past if self.is_edited else is_near
        elif not is_past:
            self.passed_at = None
        else:
            self.passed_at = seconds if self.passed_at is None else self.passed_at
            if seconds - self.passed_at >= self.region.delay:
                self.raised, self.passed_at = True, None
        self.is_edited = False


class RiseRate:
    """How fast a value rises, a minute: from the first tenth of a window to the last.

    Each tenth is averaged against noise, and memory does not grow with the window or frame rate.
    """

    def __init__(self, window: float) -> None:
        self._window = window
        self._slices: deque[list[float]] = deque()  # start, and sums of ones, times and values

    def update(self, value: float, seconds: float) -> float:
        """NaN until the window is full."""
        slices = self._slices
        if math.isnan(value):
            return math.nan
        if not slices or seconds - slices[-1][0] >= self._window / _SLICES:
            slices.append([seconds, 0, 0, 0])
        for place, term in enumerate((1, seconds, value), 1):
            slices[-1][place] += term
        while len(slices) > 2 and seconds - slices[1][0] >= self._window:
            slices.popleft()
        if len(slices) < 2 or seconds - slices[0][0] < self._window:
            return math.nan
        recent = [s for s in list(slices)[1:][-2:] if seconds - s[0] <= 2 * self._window / _SLICES]
        count, times, values = (sum(s[place] for s in recent) for place in (1, 2, 3))
        _, first_count, first_times, first_values = slices[0]
        span = times / count - first_times / first_count
        return 60 * (values / count - first_values / first_count) / span
