"""Temperature thresholds on regions, with hysteresis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from streamer.engine.settings import Region
from streamer.frame import Frame


@dataclass
class _Threshold:
    region: str
    condition: str  # "above" or "below"
    statistic: str
    limit: float
    hysteresis: float
    delay: float
    raised: bool = False
    passed_at: float | None = None

    def update(self, celsius: float, seconds: float) -> bool:
        """Returns whether the alarm was raised or cleared."""
        excess = celsius - self.limit if self.condition == "above" else self.limit - celsius
        if self.raised:
            self.raised = excess > -self.hysteresis
            return not self.raised
        if excess <= 0:
            self.passed_at = None
            return False
        if self.passed_at is None:
            self.passed_at = seconds
        if seconds - self.passed_at >= self.delay:
            self.raised, self.passed_at = True, None
        return self.raised


class Alarms:
    def __init__(self, regions: Mapping[str, Region]) -> None:
        self.active: list[str] = []
        self._thresholds = [
            _Threshold(
                name, condition, region.watch or usual, limit, region.hysteresis, region.delay
            )
            for name, region in regions.items()
            for condition, usual, limit in (
                ("above", "max", region.above),
                ("below", "min", region.below),
            )
            if limit is not None
        ]

    def check(self, frame: Frame) -> list[tuple[str, dict[str, Any]]]:
        """Take the next frame, note the active alarms in it, and return the events."""
        if not self._thresholds:
            return []
        events = []
        for threshold in self._thresholds:
            celsius = frame.metrics.get(f"{threshold.region}.{threshold.statistic}_c", math.nan)
            # Behind the shutter, the sensor measures the shutter.
            if frame.meta.get("shutter") or math.isnan(celsius):
                continue
            if threshold.update(celsius, frame.meta["stream_time"]):
                details = {
                    "region": threshold.region,
                    "condition": threshold.condition,
                    "statistic": threshold.statistic,
                    "limit_c": threshold.limit,
                    "value_c": celsius,
                }
                events.append(("alarm" if threshold.raised else "alarm_cleared", details))
        self.active = list(dict.fromkeys(t.region for t in self._thresholds if t.raised))
        frame.meta["alarms"] = self.active.copy()
        return events
