"""The least, mean and greatest level of some pixels, in counts or in degrees."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import msgspec
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.radiometry import ZERO_CELSIUS, Calibration, Linear, Planck, celsius_table

_LONG_WAVE_KELVIN = 1438.8  # Planck's second constant over 10 µm
_ROOM_CELSIUS = 20.0


class Statistics(NamedTuple):
    """The levels of some pixels, and where the extremes are."""

    min: float
    mean: float
    max: float
    cold_spot: Sequence[int]
    hot_spot: Sequence[int]


class Thermometer(NamedTuple):
    """A calibration as it holds for one surface. With none, levels are the counts themselves."""

    calibration: Calibration | None
    emissivity: float | None = None
    reflected: float | None = None

    def levels(self, counts: Image) -> Image:
        return counts if self.calibration is None else self._table().take(counts)

    def level(self, counts: float) -> float:
        if isinstance(self.calibration, Linear) and self.emissivity is None:
            return round(counts * self.calibration.scale + self.calibration.offset, 6)
        return counts if self.calibration is None else float(self._table()[int(counts)])

    def statistics(self, counts: Image, mask: Image | None = None) -> Statistics:
        low, high, cold_spot, hot_spot = cv2.minMaxLoc(counts, mask)
        coldest, hottest = self.level(low), self.level(high)
        if not isinstance(self.calibration, Planck) and self.emissivity is None:
            mean = self.level(cv2.mean(counts, mask)[0])
            return Statistics(coldest, mean, hottest, cold_spot, hot_spot)
        celsius = self.levels(counts)
        if math.isnan(coldest + hottest):  # some counts are beyond the curve
            valid = np.isfinite(celsius).view(np.uint8)
            mask = valid if mask is None else valid & mask
            if not mask.any():
                return Statistics(math.nan, math.nan, math.nan, cold_spot, hot_spot)
            coldest, hottest, cold_spot, hot_spot = cv2.minMaxLoc(celsius, mask)
        return Statistics(coldest, cv2.mean(celsius, mask)[0], hottest, cold_spot, hot_spot)

    def _table(self) -> NDArray[np.float32]:
        assert self.calibration is not None
        if self.emissivity is None:
            return celsius_table(self.calibration)
        return _surface_table(self.calibration, self.emissivity, self.reflected)


@functools.lru_cache(maxsize=256)  # above the number of regions, or none would ever be found
def _surface_table(
    calibration: Calibration, emissivity: float, reflected: float | None
) -> NDArray[np.float32]:
    """A linear calibration has no emissivity of its own, and is taken to assume a black body."""
    if isinstance(calibration, Planck):
        around = calibration.reflected if reflected is None else reflected
        return celsius_table(
            msgspec.structs.replace(calibration, emissivity=emissivity, reflected=around)
        )
    kelvin = calibration.to_celsius(np.arange(65536, dtype=np.float64)) + ZERO_CELSIUS
    around = (_ROOM_CELSIUS if reflected is None else reflected) + ZERO_CELSIUS
    with np.errstate(all="ignore"):
        seen, mirrored = (1 / np.expm1(_LONG_WAVE_KELVIN / t) for t in (kelvin, around))
        own = (seen - (1 - emissivity) * mirrored) / emissivity
        celsius = _LONG_WAVE_KELVIN / np.log1p(1 / own) - ZERO_CELSIUS
    return np.where((kelvin > 0) & (own > 0), celsius, np.nan).astype(np.float32)
