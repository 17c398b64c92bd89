"""The temperatures of each family of DJI photo. docs/dji.md gives the source and the errors."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.dji.points import fit_points
from streamer.capture.files.dji.settings import DAMAGED, NoTemperatures, Settings
from streamer.capture.files.dji.transmission import read_transmission
from streamer.frame import Image
from streamer.radiometry import ZERO_CELSIUS, Curve

_TABLE_LENGTH = 16384
_MARK_BYTES = 32  # before the fields of iirp and girp
_LATER_GIRP_BYTES = 428  # a layout that DJI's SDK 1.7 refuses
_FARTHEST_CHECKED = 80  # metres


class Photo(NamedTuple):
    """What a formula works from."""

    raw: Image
    counts: NDArray[np.float64]  # the camera's count for each of the 65536 values of `raw`
    fields: bytes
    table: bytes
    corrections: dict[str, float]
    warn: Callable[[str], None]

    def numbers(self, layout: str, at: int) -> tuple[Any, ...]:
        try:
            return struct.unpack_from("<" + layout, self.fields, at)
        except struct.error:
            raise NoTemperatures(DAMAGED) from None

    def without_mark(self) -> "Photo":
        return self._replace(fields=self.fields[_MARK_BYTES:])

    def tenths(self) -> NDArray[np.float64]:
        """The table as ascending temperatures, in tenths of a degree."""
        if len(self.table) < 2 * _TABLE_LENGTH:
            raise NoTemperatures(DAMAGED)
        return np.frombuffer(self.table, "<i2", _TABLE_LENGTH).astype(np.float64)

    def curve(self, black_body: NDArray[np.float64], settings: Settings, **rules: Any) -> Curve:
        counts, celsius = fit_points(black_body, self.raw)
        return Curve(counts=counts, celsius=celsius, **vars(settings) | rules)


def unconfirmed(photo: Photo) -> Curve:
    raise NoTemperatures(
        "no formula is confirmed for this kind of DJI photo"
        + (" (hirp)" if photo.fields[4:8] == b"hirp" else "")
        + "; DJI's Thermal SDK can convert it"
    )


def iirp(photo: Photo) -> Curve:
    return old_iirp(photo.without_mark())


def old_iirp(photo: Photo) -> Curve:
    """The counts are apparent temperatures, and the table allows for the air."""
    air, distance, emissivity, humidity, reflected = photo.numbers("5f", 0)
    table = read_transmission(photo.table)
    settings = Settings(
        emissivity=emissivity, reflected=reflected, distance=distance, humidity=humidity, air=air
    ).replaced(photo.corrections)
    settings.require("distance", table.metres[0], table.metres[-1])
    settings.require("humidity", 0.4, 0.9)
    settings.require_emissivity(0.8, photo.corrections, photo.warn)
    if (settings.emissivity, settings.humidity) != (0.95, 0.5):
        photo.warn(
            "away from an emissivity of 0.95 and a humidity of 50 %, DJI's software adds trims "
            "that are left out here; differences of up to 1.9 °C have been measured"
        )
    if settings.distance > _FARTHEST_CHECKED:
        photo.warn(f"beyond {_FARTHEST_CHECKED} m, temperatures have not been checked with DJI's")

    assert settings.air is not None
    reflected = settings.reflected if table.takes_reflected else settings.air
    air_power, reflected_power = ((t + ZERO_CELSIUS) ** 4 for t in (settings.air, reflected))
    shares = table.at(settings.distance)
    apparent = kelvin = photo.counts / 64
    for _ in range(2):  # the air's share depends on the temperature that is sought
        share = np.interp(kelvin, table.kelvin, shares)
        power = (apparent**4 - (1 - share) * air_power) / share
        own_power = (power - reflected_power) / settings.emissivity + reflected_power
        kelvin = np.fmax(own_power, 0) ** 0.25
    return photo.curve(
        power**0.25 - ZERO_CELSIUS,
        settings,
        reflected=reflected,
        reflects_air=not table.takes_reflected,
    )


def dirp(photo: Photo) -> Curve:
    """The counts are taken from the shutter's, less the drift of the camera's own warmth."""
    distance, humidity, emissivity, reflected = photo.numbers("3Hh", 0x44)
    settings = Settings(
        emissivity=emissivity / 100,
        reflected=reflected / 10,
        distance=distance,
        humidity=humidity / 100,
    ).replaced(photo.corrections)
    settings.require("distance", 5, 5)
    settings.require("humidity", 0.7, 0.7)
    settings.require_emissivity(0.8, photo.corrections, photo.warn)

    k1, k2, k3, kf, b1, b2 = photo.numbers("3f4x3f", 0x24)
    percent, bias, base_tenths = photo.numbers("Hhh", 0x54)
    base = base_tenths / 10 if base_tenths >= -2735 else photo.numbers("f", 0x64)[0]
    (now,), (shutter, reference) = photo.numbers("f", 0x88), photo.numbers("2f", 0xA4)
    (zero,) = photo.numbers("H", 0x146)

    def drift(celsius: float) -> float:
        return (k2 * (celsius - base) + k3) * (celsius - base)

    tenths = photo.tenths()
    level = (photo.counts - zero) * kf / 79 + 4 * _first_at(tenths, np.round(10 * shutter))
    level += b2 - b1 - k1 * (shutter - base) - drift(now) + drift(reference)
    celsius = _look_up(tenths, (level.round() + 2) / 4) / 10
    return photo.curve(celsius * percent / 100 + bias / 10, settings)


def girp(photo: Photo) -> Curve:
    """The table's index is linear in the counts."""
    if len(photo.fields) >= _LATER_GIRP_BYTES:
        return unconfirmed(photo)
    photo = photo.without_mark()
    humidity, distance, emissivity, reflected = photo.numbers("3Hh", 4)
    settings = Settings(
        emissivity=emissivity / 100,
        reflected=reflected / 10,
        distance=distance / 10,
        humidity=humidity / 100,
    ).replaced(photo.corrections)
    if photo.numbers("H", 0x24) != (0,):
        raise NoTemperatures("the formula for this photo holds only in the camera's normal range")
    # With these two, the formula's terms for distance and humidity fall away.
    settings.require("distance", 5, 5)
    settings.require("humidity", 0.6, 0.6)
    settings.require_emissivity(0.95, photo.corrections, photo.warn)

    (bias,), (gain,) = photo.numbers("h", 0x16), photo.numbers("H", 0xF8)
    offset, slope, gained_offset, base = photo.numbers("HHii", 0x102)
    index = gain * (photo.counts * slope / 8_192_000 + gained_offset / 1000) + base + offset
    celsius = (_look_up(photo.tenths(), _wrapped(index)) + bias) / 10
    return photo.curve(celsius, settings, emissivity_trim=0.01)


def xt_s(photo: Photo) -> Curve:
    """Like dirp, with other terms for the drift. Where its settings are stored is not known."""
    settings = Settings(emissivity=1, reflected=23, distance=5, humidity=0.7)
    settings = settings.replaced(photo.corrections)
    settings.require("distance", 5, 5)
    settings.require("humidity", 0.7, 0.7)
    settings.require_emissivity(1, photo.corrections, photo.warn)

    percent, zero, warming, square, linear, bias = photo.numbers("6h", 1186)
    (trim,), (added,) = photo.numbers("h", 1210), photo.numbers("H", 1214)
    taken, g0, g1, g2 = photo.numbers("Hhhi", 1234)
    factor, index_offset = photo.numbers("2h", 1254)
    now, start, shutter, base = (photo.numbers("H", at)[0] / 100 for at in (1224, 1228, 1244, 1258))

    warmth = shutter - base
    gain = (g0 / 1e3 + (g1 + g2 * warmth) * warmth / 1e4) * abs(factor) - 350 * (shutter > now)
    shift = (square * shutter + linear) * shutter / 1e3 + added - zero - taken
    shift += gain * (now - shutter) / 10 - warming * (now - start)
    tenths = photo.tenths()
    index = _wrapped(photo.counts + shift) * percent / 100 + _first_at(tenths, 10 * shutter)
    celsius = (_look_up(tenths, 0.998 * (index + index_offset)) + int(bias / 10) + trim) / 10
    return photo.curve(celsius, settings)


def _first_at(tenths: NDArray[np.float64], value: float) -> int:
    if not (reached := tenths >= value).any():
        raise NoTemperatures(DAMAGED)
    return int(reached.argmax())


def _wrapped(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """As a signed 16-bit number would hold them."""
    return (values + 0x8000) % 0x10000 - 0x8000


def _look_up(tenths: NDArray[np.float64], index: NDArray[np.float64]) -> NDArray[np.float64]:
    if not np.isfinite(index).all():
        raise NoTemperatures(DAMAGED)
    return tenths[index.clip(0, len(tenths) - 1).astype(np.intp)]
