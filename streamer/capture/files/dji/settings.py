"""A DJI photo's settings, and whether a formula has been checked with them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from streamer.radiometry import ZERO_CELSIUS

DAMAGED = "the photo's calibration is damaged or cut short"

_SHOWN = {"emissivity": (1, ""), "distance": (1, " m"), "humidity": (100, " %")}


class NoTemperatures(Exception):
    """Why a photo gives counts alone."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a photo says of its scene, in °C and metres, with the humidity as a fraction."""

    emissivity: float
    reflected: float
    distance: float
    humidity: float
    air: float | None = None

    def replaced(self, corrections: dict[str, float]) -> Self:
        """With the user's in place of the photo's own, and known to be possible."""
        own = {name: round(value, 4) for name, value in vars(self).items() if value is not None}
        new = replace(self, **{name: corrections.get(name, own[name]) for name in own})
        is_possible = all(-ZERO_CELSIUS < t <= 5000 for t in (new.reflected, new.air or 0))
        if not (is_possible and 0 < new.emissivity <= 1):
            raise NoTemperatures(DAMAGED)
        return new

    def require(self, name: str, low: float, high: float) -> None:
        """Refuse a setting outside the span in which the formula is confirmed."""
        if doubt := self._doubt(name, low, high):
            raise NoTemperatures(f"{doubt} (the photo sets it, unless --{name} does)")

    def require_emissivity(
        self, low: float, corrections: dict[str, float], warn: Callable[[str], None]
    ) -> None:
        """The user's own is used in any case, as on every calibrated source."""
        if "emissivity" not in corrections:
            self.require("emissivity", low, 1)
        elif doubt := self._doubt("emissivity", low, 1):
            warn(f"{doubt}, so DJI's software may give other temperatures")

    def _doubt(self, name: str, low: float, high: float) -> str | None:
        if low <= (value := getattr(self, name)) <= high:
            return None
        factor, unit = _SHOWN[name]
        span = f"{low * factor:g}" + (f" to {high * factor:g}" if high > low else "")
        return (
            f"the {name} is {value * factor:g}{unit}, "
            f"and the formula for this photo holds only for {span}{unit}"
        )
