"""Sensor counts to temperatures."""

import functools
import itertools
import math
from typing import Annotated, TypeAlias

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

ZERO_CELSIUS = 273.15
MAX_CURVE_POINTS = 64

_LONG_WAVE_KELVIN = 1438.8  # Planck's second constant over 10 µm
_ROOM_CELSIUS = 20.0

_Celsius: TypeAlias = Annotated[float, Meta(gt=-ZERO_CELSIUS, le=10_000)]
_Count: TypeAlias = Annotated[int, Meta(ge=0, le=65535)]
_Emissivity: TypeAlias = Annotated[float, Meta(gt=0, le=1)]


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


class GreyBody(msgspec.Struct, frozen=True, tag="grey-body", tag_field="model"):
    """A linear calibration that assumes a black body, corrected at 10 µm for a real surface."""

    scale: float
    offset: float
    emissivity: _Emissivity = 1.0
    reflected: _Celsius = _ROOM_CELSIUS

    def to_celsius(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """NaN where less is seen than the surface reflects."""
        with np.errstate(all="ignore"):
            apparent = counts * self.scale + self.offset
            own = (_long_wave_radiance(apparent) - self._reflection()) / self.emissivity
            valid = (apparent > -ZERO_CELSIUS) & (own > 0)
            return np.where(valid, _long_wave_celsius(own), np.nan)

    def to_counts(self, celsius: float) -> float:
        with np.errstate(all="ignore"):
            seen = self.emissivity * _long_wave_radiance(np.array(celsius)) + self._reflection()
            return float((_long_wave_celsius(seen) - self.offset) / self.scale)

    def _reflection(self) -> NDArray[np.float64]:
        return (1 - self.emissivity) * _long_wave_radiance(np.array(self.reflected))


def _long_wave_radiance(celsius: NDArray[np.float64]) -> NDArray[np.float64]:
    return 1 / np.expm1(_LONG_WAVE_KELVIN / (celsius + ZERO_CELSIUS))


def _long_wave_celsius(radiance: NDArray[np.float64]) -> NDArray[np.float64]:
    return _LONG_WAVE_KELVIN / np.log1p(1 / radiance) - ZERO_CELSIUS


class Curve(
    msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag="curve", tag_field="model"
):
    """A black body's temperature at some counts, joined by straight lines, as for a DJI photo.

    The surface is then allowed for by the fourth-power law, as DJI's software does it.
    """

    counts: Annotated[tuple[_Count, ...], Meta(min_length=2, max_length=MAX_CURVE_POINTS)]
    celsius: Annotated[tuple[_Celsius, ...], Meta(min_length=2, max_length=MAX_CURVE_POINTS)]
    emissivity: _Emissivity
    reflected: _Celsius
    emissivity_trim: Annotated[float, Meta(ge=0, le=1)] = 0.0  # added to the emissivity, up to 1
    reflects_air: bool = False  # the maker takes no reflected temperature but the air's
    # What the points already allow for, and so cannot be changed.
    distance: float | None = None
    humidity: float | None = None
    air: float | None = None

    def __post_init__(self) -> None:
        steps = itertools.pairwise(zip(self.counts, self.celsius, strict=True))
        if not all(a[0] < b[0] and a[1] <= b[1] for a, b in steps):
            raise ValueError("a curve's points must ascend")

    def to_celsius(self, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """NaN beyond the ends, and where less is seen than the surface reflects."""
        share, reflection = self._surface()
        kelvin = np.interp(counts, self.counts, self.celsius, np.nan, np.nan) + ZERO_CELSIUS
        with np.errstate(all="ignore"):
            return ((kelvin**4 - reflection) / share) ** 0.25 - ZERO_CELSIUS

    def to_counts(self, celsius: float) -> float:
        """Beyond what the camera measures, the count at which it saturates."""
        share, reflection = self._surface()
        seen = (share * max(celsius + ZERO_CELSIUS, 0) ** 4 + reflection) ** 0.25 - ZERO_CELSIUS
        first = self.celsius.count(self.celsius[0]) - 1
        rising = slice(first, max(first, self.celsius.index(self.celsius[-1])) + 1)
        return float(np.interp(seen, self.celsius[rising], self.counts[rising]))

    def _surface(self) -> tuple[float, float]:
        share = min(self.emissivity + self.emissivity_trim, 1)
        return share, (1 - share) * (self.reflected + ZERO_CELSIUS) ** 4


# The first release refuses a message or a note whose `calibration` is of any other model.
BasicCalibration: TypeAlias = Linear | Planck
ExtendedCalibration: TypeAlias = GreyBody | Curve
Calibration: TypeAlias = BasicCalibration | ExtendedCalibration


def split_calibration(
    calibration: Calibration | None,
) -> tuple[BasicCalibration | None, ExtendedCalibration | None]:
    """The two fields in which it is sent and stored. An old reader sees the first alone."""
    if isinstance(calibration, GreyBody) and calibration.emissivity == 1:
        return linear_part(calibration), calibration
    if isinstance(calibration, GreyBody | Curve):
        return None, calibration
    return calibration, None


def linear_part(calibration: Calibration | None) -> Linear | None:
    """What the camera itself says of its counts, if that is linear."""
    if isinstance(calibration, GreyBody):
        return Linear(calibration.scale, calibration.offset)
    return calibration if isinstance(calibration, Linear) else None


def with_surface(calibration: Calibration) -> Planck | GreyBody | Curve:
    """The same calibration in a form that has an emissivity and a reflected temperature."""
    if isinstance(calibration, Linear):
        return GreyBody(calibration.scale, calibration.offset)
    return calibration


def corrected(calibration: Calibration, **settings: float | None) -> Calibration:
    """The calibration with these settings in place of its own. None leaves one as it is."""
    given = {name: value for name, value in settings.items() if value is not None}
    return msgspec.structs.replace(with_surface(calibration), **given) if given else calibration


@functools.lru_cache(maxsize=32)
def celsius_table(calibration: Calibration) -> NDArray[np.float32]:
    """The temperature of each of the 65536 counts. Shared between callers, so read-only."""
    with np.errstate(all="ignore"):
        table = calibration.to_celsius(np.arange(65536, dtype=np.float64)).astype(np.float32)
    table.flags.writeable = False
    return table
