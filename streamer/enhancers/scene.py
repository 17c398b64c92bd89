"""Time and scene cuts in a video."""

import math

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.context import FrameContext
from streamer.enhancers.ranking import quiet_deviation, sort_start, workspace
from streamer.enhancers.survey import Survey
from streamer.frame import Image
from streamer.jit import brief_kernel

USUAL_INTERVAL = 1 / 30  # seconds; stands in when the clock stalls or runs backwards
LONGEST_INTERVAL = 2.0
MOVING_OVER_NOISE = 1.5
MOST_SPEEDUP = 4.0
# A cut changes three pixels in five by more than each of these.
CUT_OVER_SPREAD = 0.12  # of the scene's interquartile range
CUT_OVER_NOISE = 3.0
CUT_OVER_USUAL = 3.0  # of the recent change, so that a fast pan is no string of cuts
UNRELATED = 0.25  # of that range; this much is a cut however usual, as in a folder of stills


class SceneWatch:
    """A detector of cuts and pans. An object that enters leaves most pixels; a cut does not."""

    def __init__(self) -> None:
        self._seconds: float | None = None
        self._interval = USUAL_INTERVAL
        self._grid: NDArray[np.float32] | None = None
        self._usual_change = 0.0

    def observe(
        self, seen: Survey, seconds: float, shutter: bool, locked: tuple[float, float] | None
    ) -> FrameContext:
        if self._seconds is not None and seconds > self._seconds:
            self._interval = min(seconds - self._seconds, LONGEST_INTERVAL)
        self._seconds = seconds
        if self._grid is None:  # with no scene yet, a shutter has nothing to hold
            self._grid = None if shutter else seen.grid
            return FrameContext(elapsed=self._interval, locked=locked, seen=seen)
        if shutter:
            return FrameContext(elapsed=self._interval, fresh=False, held=True, locked=locked)
        widespread, quiet = _changes(self._grid, seen.grid, workspace(seen.grid.size))
        self._grid = seen.grid
        spread = seen.quantile(0.75) - seen.quantile(0.25)
        movement = max(widespread - MOVING_OVER_NOISE * seen.noise, 0) / max(spread, seen.noise)
        return FrameContext(
            elapsed=self._interval,
            fresh=self._is_cut(widespread, spread, seen.noise),
            change=quiet / math.sqrt(2),
            speedup=min(1 + 2 * movement / self._interval, MOST_SPEEDUP),
            locked=locked,
            seen=seen,
        )

    def rescale(self, factor: float, shift: float) -> None:
        if self._grid is not None:
            self._grid = self._grid * np.float32(factor) + np.float32(shift)
        self._usual_change *= factor

    def _is_cut(self, change: float, spread: float, noise: float) -> bool:
        usual = self._usual_change
        # Repeated frames and pauses must not make the next move look like a cut.
        self._usual_change += (0.2 if change > usual else 0.1) * (min(change, spread) - usual)
        unusual = min(CUT_OVER_USUAL * usual, UNRELATED * spread)
        return change > max(CUT_OVER_SPREAD * spread, CUT_OVER_NOISE * noise, unusual)


@brief_kernel
def _changes(old: Image, new: Image, work: Image) -> tuple[float, float]:
    """The change that three samples in five exceed, and the deviation of the quiet ones."""
    count = 0
    for row in range(0, new.shape[0], 3):
        for column in range(new.shape[1]):
            work[count] = int(min(abs(new[row, column] - old[row, column]), 65535))
            count += 1
    sort_start(work, count)
    return float(work[count * 2 // 5]), quiet_deviation(work, count)
