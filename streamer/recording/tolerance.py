"""Counts rounded to coarser steps, which pack smaller, within a stated bound. No I/O here."""

import functools
import logging
import math

import numpy as np

from streamer import meta
from streamer.frame import Frame, Image
from streamer.radiometry import Calibration, celsius_table
from streamer.recording.options import Tolerance

log = logging.getLogger(__name__)

_LEVELS = 65536


def tolerance_of(frame: Frame) -> Tolerance | None:
    """How far the frame's counts may be from the sensor's, if a recording has rounded them."""
    stated = meta.RAW_TOLERANCE.get(frame) or {}
    return next((Tolerance(amount, unit) for unit, amount in stated.items()), None)


class Rounder:
    """The rounding of one recording's counts. Its bound always refers to the sensor's counts."""

    def __init__(self, asked: Tolerance | None) -> None:
        self._asked = asked
        self._warned: set[str] = set()

    def bound(self, frame: Frame) -> Tolerance | None:
        """What holds for the frame once it is recorded."""
        asked, earlier = self._asked, tolerance_of(frame)
        if asked and earlier and asked.unit == earlier.unit:
            return max(asked, earlier)
        return earlier or asked

    def round(self, frame: Frame) -> tuple[Image, Tolerance | None]:
        """The counts to store, and their bound."""
        assert frame.raw is not None
        asked, earlier = self._asked, tolerance_of(frame)
        if asked is None or asked == earlier:
            return frame.raw, earlier
        if self.bound(frame) != asked:
            self._warn(f"the counts are rounded already, so their tolerance stays {earlier}")
            return frame.raw, earlier
        left = asked.amount - (earlier.amount if earlier else 0)  # errors add up
        if asked.unit == "counts":
            table = _count_table(int(left), frame.raw.dtype)
        elif frame.calibration is not None:
            table = _celsius_table(left, frame.calibration, frame.raw.dtype)
        else:
            self._warn("frames with no calibration are kept exact; give --tolerance in counts")
            return frame.raw, earlier
        return table.take(frame.raw), asked

    def _warn(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < 10:
            self._warned.add(message)
            log.warning("%s", message)


def _rounded(reach: int | Image, dtype: np.dtype[np.generic]) -> Image:
    """For each count, the middle of its step, where a step reaches that far to either side."""
    step = 2 * reach + 1
    middles = np.arange(_LEVELS) // step * step + reach
    return np.minimum(middles, 256**dtype.itemsize - 1).astype(dtype)


_count_table = functools.lru_cache(maxsize=8)(_rounded)


@functools.lru_cache(maxsize=32)
def _celsius_table(bound: float, calibration: Calibration, dtype: np.dtype[np.generic]) -> Image:
    """On a Planck curve a count is worth more degrees in the cold, so the steps are finer there."""
    with np.errstate(all="ignore"):
        slope = np.abs(np.gradient(calibration.to_celsius(np.arange(_LEVELS, dtype=np.float64))))
        # A little short of the bound, so that 32-bit temperatures stay within it too.
        reach = np.nan_to_num(0.998 * bound / slope, nan=0).clip(0, math.isqrt(_LEVELS))
        table = _rounded(reach.astype(np.int64), dtype)
        degrees = celsius_table(calibration).astype(np.float64)
        is_within = np.abs(degrees[table] - degrees) <= bound
    # Where the curve bends sharply, or no temperature fits a count, it stays as it is.
    return np.where(is_within, table, _rounded(0, dtype))
