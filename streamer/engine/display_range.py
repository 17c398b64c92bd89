"""A locked range, as users type it: `LOW:HIGH` in counts or degrees."""

import math
import re
from dataclasses import dataclass

from streamer.errors import UsageError
from streamer.radiometry import ZERO_CELSIUS, Calibration

HOTTEST_BARE_CELSIUS = 2000  # no camera measures more, and no calibrated scene has fewer counts

_END = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*°?\s*(c|f|k|counts)?\s*"
_TO_CELSIUS = {
    "c": lambda degrees: degrees,
    "f": lambda degrees: (degrees - 32) / 1.8,
    "k": lambda degrees: degrees - ZERO_CELSIUS,
}


@dataclass(frozen=True)
class DisplayRange:
    """The values that a locked gain shows as black and white."""

    low: float
    high: float
    unit: str  # "c", "f", "k", "counts", or "" to go by the source

    def __str__(self) -> str:
        unit = self.unit if self.unit == "counts" else self.unit.upper()
        return f"{self.low:.10g}:{self.high:.10g}{unit}"

    def in_counts(self, calibration: Calibration | None) -> tuple[float, float]:
        bare_degrees = calibration is not None and self.high <= HOTTEST_BARE_CELSIUS
        unit = self.unit or ("c" if bare_degrees else "counts")
        if unit == "counts":
            if self.high <= 0 or self.low >= 65535:
                raise UsageError(f"the range {self} lies outside all counts (0 to 65535)")
            return self.low, self.high
        if calibration is None:
            raise UsageError(
                f"the range {self} is in degrees, but the source has no calibration; "
                "give the range in counts, or give --scale and --offset"
            )
        low, high = (calibration.to_counts(_TO_CELSIUS[unit](end)) for end in (self.low, self.high))
        if not (math.isfinite(high - low) and low < high):
            raise UsageError(f"the range {self} lies outside what this camera can measure")
        return low, high


def parse_range(text: str | None) -> DisplayRange | None:
    """None stands for automatic gain."""
    if text is None or text.strip().lower() in ("", "auto"):
        return None
    match = re.fullmatch(f"{_END}:{_END}", text[:100].lower().replace("−", "-"))
    if not match or (match[2] and match[2] != (match[4] or match[2])):
        raise UsageError(f"write the range as LOW:HIGH, such as 7000:9000 or 20:40C, not {text!r}")
    low, high = float(match[1]), float(match[3])
    if not -1e6 < low < high < 1e6:
        raise UsageError(f"in the range {text!r}, LOW must be below HIGH, and both under a million")
    return DisplayRange(low, high, match[4] or match[2] or "")
