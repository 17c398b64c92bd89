"""Temperature thresholds on regions, with hysteresis."""

import logging
import math
from dataclasses import dataclass
from typing import Any

from streamer import meta
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.stage import Events, Stage
from streamer.frame import Frame
from streamer.status import EventKind

log = logging.getLogger(__name__)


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


class AlarmStage(Stage):
    """The stage that raises and clears alarms, from the regions' temperatures."""

    meta = (meta.ALARMS,)

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self._active: list[str] = []
        self._thresholds = [
            _Threshold(
                name, condition, region.watch or usual, limit, region.hysteresis, region.delay
            )
            for name, region in settings.regions.items()
            for condition, usual, limit in (
                ("above", "max", region.above),
                ("below", "min", region.below),
            )
            if limit is not None
        ]

    def finish(self, frame: Frame) -> Events:
        events = []
        # Behind the shutter, the sensor measures the shutter.
        for threshold in () if meta.SHUTTER.get(frame) else self._thresholds:
            celsius = frame.metrics.get(f"{threshold.region}.{threshold.statistic}_c", math.nan)
            seconds = meta.STREAM_TIME.get(frame) or 0.0
            if not math.isnan(celsius) and threshold.update(celsius, seconds):
                events.append(_event(frame, threshold, celsius))
        self._active = list(dict.fromkeys(t.region for t in self._thresholds if t.raised))
        meta.ALARMS.set(frame, self._active.copy())
        return events

    def describe(self) -> dict[str, Any]:
        return {"alarms": self._active}


def _event(frame: Frame, threshold: _Threshold, celsius: float) -> tuple[EventKind, dict[str, Any]]:
    event: EventKind = "alarm" if threshold.raised else "alarm_cleared"
    log.warning(
        "%s: %s in %s: %s is %.1f °C, the limit %g °C",
        *(frame.stream, event.replace("_", " "), threshold.region),
        *(threshold.statistic, celsius, threshold.limit),
    )
    return event, {
        "region": threshold.region,
        "condition": threshold.condition,
        "statistic": threshold.statistic,
        "limit_c": threshold.limit,
        "value_c": celsius,
    }
