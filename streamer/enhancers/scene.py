"""Time and scene cuts in a video."""

import math

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.moment import Moment
from streamer.enhancers.survey import Survey, quiet_deviation

USUAL_INTERVAL = 1 / 30  # seconds; stands in when the clock stalls or runs backwards
LONGEST_INTERVAL = 2.0
# A cut changes three pixels in five by more than each of these.
CUT_OVER_SPREAD = 0.12  # of the scene's interquartile range
CUT_OVER_NOISE = 3.0
CUT_OVER_USUAL = 3.0  # of the recent change, so that a fast pan is no string of cuts


class SceneWatch:
    """An object that enters leaves most pixels as they were. A cut does not."""

    def __init__(self) -> None:
        self._seconds: float | None = None
        self._interval = USUAL_INTERVAL
        self._grid: NDArray[np.float32] | None = None
        self._usual_change = 0.0

    def observe(
        self, seen: Survey, seconds: float, shutter: bool, locked: tuple[float, float] | None
    ) -> Moment:
        if self._seconds is not None and seconds > self._seconds:
            self._interval = min(seconds - self._seconds, LONGEST_INTERVAL)
        self._seconds = seconds
        if self._grid is None:  # with no scene yet, a shutter has nothing to hold
            self._grid = None if shutter else seen.grid
            return Moment(elapsed=self._interval, locked=locked)
        if shutter:
            return Moment(elapsed=self._interval, fresh=False, held=True, locked=locked)
        changes = np.sort(np.abs(seen.grid[::2] - self._grid[::2]), axis=None)
        self._grid = seen.grid
        fresh = self._is_cut(seen, float(changes[changes.size * 2 // 5]))
        change = quiet_deviation(changes) / math.sqrt(2)
        return Moment(elapsed=self._interval, fresh=fresh, change=change, locked=locked)

    def rescale(self, factor: float, shift: float) -> None:
        if self._grid is not None:
            self._grid = self._grid * np.float32(factor) + np.float32(shift)
        self._usual_change *= abs(factor)

    def _is_cut(self, seen: Survey, change: float) -> bool:
        spread = seen.quantile(0.75) - seen.quantile(0.25)
        usual = self._usual_change
        # Repeated frames and pauses must not make the next move look like a cut.
        self._usual_change += (0.2 if change > usual else 0.1) * (min(change, spread) - usual)
        return change > max(
            CUT_OVER_SPREAD * spread, CUT_OVER_NOISE * seen.noise, CUT_OVER_USUAL * usual
        )
