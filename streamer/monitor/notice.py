"""An event as it is told to people and kept, and its words."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from streamer import meta
from streamer.readout import checked_position, number, text

BAD_NEWS = ("alarm", "source_lost", "sink_failed", "publisher_lost")
# Each good news, and the bad news that it ends.
GOOD_NEWS = {
    "alarm_cleared": "alarm",
    "source_back": "source_lost",
    "sink_recovered": "sink_failed",
    "publisher_back": "publisher_lost",
}

_HEADLINES = {
    "alarm": "Alarm in {region}",
    "alarm_cleared": "Alarm cleared in {region}",
    "source_lost": "Camera lost",
    "source_back": "Camera back",
    "sink_failed": "The {sink} is failing",
    "sink_recovered": "The {sink} works again",
    "publisher_lost": "Publisher lost",
    "publisher_back": "Publisher back",
    "test": "Test message",
}
_TARGET_HEADLINES = {"alarm": "Target in {region}", "alarm_cleared": "No target left in {region}"}


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    """One event, with what a watcher adds to it."""

    id: str  # the same for every watcher that heard the event
    event: str
    stream: str
    time_ns: int
    details: dict[str, Any] = field(default_factory=dict)
    endpoint: str = ""  # only where several are watched, since their streams may share a name
    run: str = ""
    index: int = -1  # of its frame
    ends: str = ""  # the id of the alarm that this clears
    joins: str = ""  # the id of the raised alarm to which this adds further targets
    peak: float | None = None  # of an alarm so far, in the unit of its value
    snapshot: bytes = field(default=b"", repr=False)  # a JPEG

    @property
    def value(self) -> float | None:
        return number(self.details.get("value", self.details.get("value_c")))

    @property
    def limit(self) -> float | None:
        return number(self.details.get("limit", self.details.get("limit_c")))

    @property
    def unit(self) -> str:
        """As on the wire. The first release names none, and means °C."""
        return self.detail("unit") or "C" * (self.event in ("alarm", "alarm_cleared"))

    @property
    def position(self) -> dict[str, float]:
        """The aircraft's, if it is known."""
        return checked_position(self.details.get("position"))

    @property
    def is_of_targets(self) -> bool:
        return self.details.get("condition") == "target"

    def detail(self, key: str) -> str:
        """A detail that should be text, on one line."""
        return one_line(text(self.details.get(key)))

    @property
    def message(self) -> dict[str, Any]:
        """The JSON object that programs get."""
        details = self.details | ({"endpoint": self.endpoint} if self.endpoint else {})
        fields = {"id": self.id, "event": self.event, "stream": self.stream}
        return fields | {"time_ns": self.time_ns, "details": details}

    @property
    def headline(self) -> str:
        if self.event not in _HEADLINES:  # a later release's
            return text(self.event, 100).replace("_", " ").capitalize()
        sink = self.detail("sink").replace("_", " ")
        headlines = _HEADLINES | (_TARGET_HEADLINES if self.is_of_targets else {})
        return headlines[self.event].format(region=self.detail("region"), sink=sink)

    @property
    def title(self) -> str:
        """The headline, and where it happened."""
        where = " at ".join(filter(None, (self.stream, self.endpoint or self.detail("endpoint"))))
        return f"{where}: {self.headline}"

    @property
    def explanation(self) -> str:
        """The figures or the cause, on one line."""
        parts = [self.detail("reason")]
        if parts[0] and self.event in ("source_back", "sink_recovered"):
            parts[0] = f"the trouble was: {parts[0]}"
        parts += self._target_figures() if self.is_of_targets else self._level_figures()
        if {"latitude", "longitude"} <= (place := self.position).keys():
            parts.append(f"seen from {place['latitude']:.6f}, {place['longitude']:.6f}")
        if self.details.get("missed"):
            parts.append("it may have happened earlier")
        return ", ".join(filter(None, parts))

    def _level_figures(self) -> Iterator[str]:
        unit = self.unit.replace("C", "°C")
        if self.value is not None:
            is_level = self.detail("condition") not in ("rise", "difference")
            watched = self.detail("statistic" if is_level else "condition")
            if versus := self.detail("versus"):
                watched += f" to {versus}"
            yield f"{watched} {self.value:.1f} {unit}".strip()
        if self.limit is not None:
            yield f"limit {round(self.limit, 2):g} {unit}".strip()
        if (area := number(self.details.get("area"))) is not None:
            yield f"{area:.0f} pixel{'s' * (area != 1)} past it"  # too few clear an alarm
        if self.peak is not None and self.peak != self.value:
            yield f"peak {self.peak:.1f} {unit}".strip()
        if repeats := number(self.details.get("repeats")):
            yield f"it came and went {repeats:.0f} more time{'s' * (repeats != 1)}"

    def _target_figures(self) -> Iterator[str]:
        arrived = number(self.details.get("arrived"))
        listed = meta.checked(self.details.get("targets"), meta.TARGETS.kind) or []
        if arrived:
            ids = " ".join([f"#{each['id']}" for each in listed] + ["…"] * (len(listed) < arrived))
            yield f"{arrived:.0f} new target{'s' * (arrived != 1)}" + f" ({ids})" * bool(listed)
        if degrees := [target["max_c"] for target in listed if "max_c" in target]:
            yield f"up to {max(degrees):.1f} °C"
        if self.value and self.value != arrived:
            yield f"{self.value:.0f} there now"
        if self.peak and self.peak > max(self.value or 0, 1):
            yield f"at most {self.peak:.0f} at once"


def local_time(time_ns: int) -> datetime:
    return datetime.fromtimestamp(max(time_ns, 0) / 1e9, UTC).astimezone()


def one_line(words: str) -> str:
    return "".join(c if c.isprintable() else " " for c in words)


def notice_id(*identity: object) -> str:
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:24]
