"""What a user can say about a recording."""

import re
from typing import NamedTuple

import msgspec

from streamer.errors import UsageError
from streamer.overlay import Overlay

MAX_SECONDS = 10 * 366 * 86400
MAX_MARGIN_SECONDS = 3600
MIN_SEGMENT_SECONDS = 0.1
MIN_BUDGET_BYTES = 10_000
MAX_TOLERANCE = 1000  # counts or degrees

_NUMBER = r"\d{1,15}(?:\.\d*)?|\.\d+"
_SECONDS = {
    "ms": 0.001,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}


class Tolerance(NamedTuple):
    """The most by which a stored pixel may differ from the sensor's."""

    amount: float
    unit: str  # "counts" or "celsius"

    def __str__(self) -> str:
        return f"{self.amount:.9g}{'counts' if self.unit == 'counts' else 'C'}"


class RecordOptions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What a recording holds, and when its files begin and end."""

    raw: bool = True
    compact: bool = False
    tolerance: str | None = None
    raw_every: str | float | None = None
    palette: str = "white-hot"
    overlay: list[str] = []
    segment: str | float | None = None
    budget: str | int | None = None
    on_alarm: bool = False
    before: str | float = 5
    after: str | float = 5

    @property
    def counts_interval(self) -> float | None:
        """Seconds between counts, or None for every frame's, as all near an alarm have them."""
        return None if self.raw_every is None or self.on_alarm else parse_duration(self.raw_every)

    def __post_init__(self) -> None:
        Overlay(self.overlay)
        parse_tolerance(self.tolerance)
        if self.raw_every is not None:
            parse_duration(self.raw_every)
        if self.segment is not None and parse_duration(self.segment) < MIN_SEGMENT_SECONDS:
            raise UsageError(f"a segment must last at least {MIN_SEGMENT_SECONDS} s")
        if self.budget is not None and parse_size(self.budget) < MIN_BUDGET_BYTES:
            raise UsageError(
                f"a budget of {parse_size(self.budget)} bytes holds no video; "
                "give one such as 500MB or 20GB"
            )
        for name, given in (("before", self.before), ("after", self.after)):
            seconds = parse_margin(given)
            if not 0 <= seconds <= MAX_MARGIN_SECONDS:
                raise UsageError(f"{name} must be 0 to {MAX_MARGIN_SECONDS} seconds, not {seconds}")


def parse_duration(value: str | float) -> float:
    """Seconds, from 90, "90s", "10m", "1h30m" or "1:30:00"."""
    text = str(value).strip().lower()[:100]
    term = rf"({_NUMBER})\s*([a-z]+)\s*"
    seconds = 0.0
    if re.fullmatch(_NUMBER, text):
        seconds = float(text)
    elif re.fullmatch(r"\d+(:[0-5]?\d){1,2}(\.\d+)?", text):
        for part in text.split(":"):
            seconds = 60 * seconds + float(part)
    elif re.fullmatch(f"(?:{term})+", text):
        terms = re.findall(term, text)
        if all(unit in _SECONDS for _, unit in terms):
            seconds = sum(float(number) * _SECONDS[unit] for number, unit in terms)
    if not 0 < seconds <= MAX_SECONDS:
        raise UsageError(
            f"{value!r} is not a duration above zero and up to ten years; "
            "write it like 90, 90s, 10m or 1h30m"
        )
    return seconds


def parse_margin(value: str | float) -> float:
    """A duration that may be zero."""
    if not isinstance(value, str):
        return value
    return 0 if re.fullmatch(r"\s*0+\.?0*\s*(ms|[smh])?\s*", value) else parse_duration(value)


def parse_tolerance(value: str | None) -> Tolerance | None:
    """From "9counts", "0.05C" or "50mK". None stands for exact counts, as does a zero."""
    if value is None:
        return None
    match = re.fullmatch(rf"({_NUMBER})\s*(counts?|°?\s*c|m?k|)", value.strip().lower())
    if match:
        amount, is_counts = float(match[1]), match[2].startswith("count")
        amount /= 1000 if match[2] == "mk" else 1
        if not amount:
            return None
        if match[2] and amount <= MAX_TOLERANCE and (amount.is_integer() or not is_counts):
            return Tolerance(amount, "counts" if is_counts else "celsius")
    raise UsageError(
        f"{value!r} is not a tolerance; give degrees or whole counts, up to {MAX_TOLERANCE}, "
        "like 0.05C or 9counts"
    )


def parse_size(value: str | int) -> int:
    """Bytes, from "500MB" or "20G" (powers of 1000), "2GiB" (of 1024) or a bare number."""
    match = re.fullmatch(rf"({_NUMBER})\s*(?:([kmgt])(i?))?b?", str(value).strip().lower())
    if match:
        number, prefix, binary = match.groups()
        power = "kmgt".index(prefix) + 1 if prefix else 0
        if size := round(float(number) * (1024 if binary else 1000) ** power):
            return size
    raise UsageError(f"{value!r} is not a size above zero; write it like 500MB, 20GB or 1.5TB")
