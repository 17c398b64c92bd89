"""Sensor counts to temperatures."""

import functools
import math
from typing import TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

ZERO_CELSIUS = 273.15


class Linear(msgspec.Struct, frozen=True, tag="linear", tag_field="model"):
    """°C = counts × scale + offset."""

    scale: float
    offset: float

    def to_celsius(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        return counts * self.scale + self.offset

    def to_counts(self, celsius: float) -> float:
        return (celsius - self.offset) / self.scale


class Planck(msgspec.Struct, frozen=True, kw_only=True, tag="planck", tag_field="model"):
    """FLIR's sensor curve, and what lies between the object and the sensor. Temperatures in °C."""

    r1: float
    r2: float
    b: float
    f: float
    o: float
    emissivity: float = 1.0
    distance: float = 0.0
    reflected: float = 20.0
    air: float = 20.0
    window: float = 20.0
    window_transmission: float = 1.0
    humidity: float = 0.5
    alpha1: float = 0.006569
    alpha2: float = 0.01262
    beta1: float = -0.002276
    beta2: float = -0.00667
    x: float = 1.9

    def to_celsius(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """NaN for counts that no temperature can cause."""
        with np.errstate(all="ignore"):
            share, stray = self._path()
            signal = (counts - stray) / share + self.o
            kelvin = self.b / np.log(self.r1 / (self.r2 * signal) + self.f)
            valid = (signal > 0) & (kelvin > 0) & np.isfinite(kelvin)
        return np.where(valid, kelvin - ZERO_CELSIUS, np.nan)

    def to_counts(self, celsius: float) -> float:
        with np.errstate(all="ignore"):
            share, stray = self._path()
            return float(self._black_body(celsius) * share + stray)

    def _black_body(self, celsius: float) -> float:
        growth = np.exp(self.b / np.float64(celsius + ZERO_CELSIUS))
        return self.r1 / (self.r2 * (growth - self.f)) - self.o

    def _air_transmission(self, metres: float) -> float:
        t = np.float64(self.air)
        water = self.humidity * np.exp(1.5587 + 0.06939 * t - 2.7816e-4 * t**2 + 6.8455e-7 * t**3)
        length, damp = np.sqrt(metres), np.sqrt(water)
        first = np.exp(-length * (self.alpha1 + self.beta1 * damp))
        second = np.exp(-length * (self.alpha2 + self.beta2 * damp))
        return self.x * first + (1 - self.x) * second

    def _path(self) -> tuple[float, float]:
        """The share of the object's signal that arrives, and the counts from everything else."""
        e, w = self.emissivity, self.window_transmission
        air, reflected = self._black_body(self.air), self._black_body(self.reflected)
        if math.isclose(w, 1.0):
            # With no window FLIR's software takes one path over the whole distance.
            tau = self._air_transmission(self.distance)
            return e * tau, (1 - tau) * air + tau * (1 - e) * reflected
        tau = self._air_transmission(self.distance / 2)
        stray = (
            (1 - tau) * (1 + tau * w) * air
            + tau * (1 - w) * self._black_body(self.window)
            + tau**2 * w * (1 - e) * reflected
        )
        return e * tau**2 * w, stray


Calibration: TypeAlias = Linear | Planck


@functools.lru_cache(maxsize=32)
def celsius_table(calibration: Calibration) -> NDArray[np.float32]:
    """The temperature of each of the 65536 counts. Shared between callers, so read-only."""
    with np.errstate(all="ignore"):
        table = calibration.to_celsius(np.arange(65536, dtype=np.float64)).astype(np.float32)
    table.flags.writeable = False
    return table
