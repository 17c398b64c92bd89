"""The least, mean and greatest level of some pixels, in counts or in degrees."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.frame import Image
from streamer.radiometry import Calibration, Linear, celsius_table, corrected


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
        if isinstance(self.calibration, Linear | None) and self.emissivity is None:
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
    return celsius_table(corrected(calibration, emissivity=emissivity, reflected=reflected))
