"""Alarms: each region's limits against its levels, or else the alarms that a recording holds."""

import logging
import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import cv2
import numpy as np

from streamer import meta, readout
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.arrivals import Arrivals
from streamer.engine.stages.placement import PlacedRegion
from streamer.engine.stages.stage import MOST_UNDER_WAY, Events, Job, Stage, Work
from streamer.engine.stages.thresholds import RiseRate, Threshold
from streamer.enhancers.cleanup.dead_pixels import fill_in
from streamer.frame import Frame
from streamer.regions import ALARM_FIGURES, TARGET_LIMIT, Limit, metric_name, watched_metric
from streamer.status import EventKind

log = logging.getLogger(__name__)

_Key: TypeAlias = tuple[str, str]  # a region's name, and a condition
_UNKNOWN = Limit("", "max", math.nan)  # the first release recorded alarms without their limits


@dataclass(slots=True)
class _Findings:
    """What one frame is judged by. Its regions are those that it was measured in."""

    frame: Frame
    regions: list[PlacedRegion]
    is_recorded: bool  # whether the regions are a recording's
    recorded: Frame | None  # and that, if its alarms still hold
    trusted: dict[str, float] = field(default_factory=dict)  # levels without the doubtful pixels
    areas: dict[_Key, tuple[int, int]] = field(default_factory=dict)  # past the limit, and near it
    arrivals: dict[_Key, dict[str, Any]] = field(default_factory=dict)  # the targets to tell of


class AlarmStage(Stage):
    """The stage that raises and clears alarms."""

    metrics = tuple(f"*.{figure}" for figure in ALARM_FIGURES)
    meta = (meta.ALARMS, meta.ALARM_CONDITIONS)

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self._under_way: deque[_Findings] = deque(maxlen=MOST_UNDER_WAY)
        self._regions: list[PlacedRegion] = []
        self._thresholds: dict[_Key, Threshold] = {}
        self._rates: dict[str, tuple[object, RiseRate]] = {}
        self._arrivals: dict[str, tuple[PlacedRegion, Arrivals]] = {}
        self._active: list[str] = []

    def prepare(self, work: Work) -> Job | None:
        has_alarms = work.recorded and meta.ALARMS.get(work.recorded) is not None
        found = _Findings(
            work.frame, work.regions, bool(work.recorded), work.recorded if has_alarms else None
        )
        self._under_way.append(found)

        def look_closer() -> dict[str, float]:
            # A stuck pixel takes some frames to tell, and must not alarm anyone at each start.
            if work.doubtful.size:
                counts = fill_in(work.counts, work.doubtful)
                for each in work.regions:
                    found.trusted |= each.measure(
                        counts, work.frame.calibration, work.frame.no_data
                    )
            metrics: dict[str, float] = {}
            for each in work.regions:
                if each.region.area > 1 and (areas := _areas(each, work)):
                    found.areas |= areas
                    metrics[f"{each.name}.area"] = max(past for past, _ in areas.values())
            return metrics

        return look_closer if work.regions and not found.recorded else None

    def finish(self, frame: Frame) -> Events:
        while (found := self._under_way.popleft()).frame is not frame:
            pass
        events = [] if found.regions is self._regions else self._adopt(found)
        if not (self._thresholds or found.recorded):
            self._active = []
            return events
        earlier = {key for key, threshold in self._thresholds.items() if threshold.raised}
        if found.recorded:
            self._replay(found, found.recorded)
        elif not meta.SHUTTER.get(frame):  # behind the shutter, the sensor measures the shutter
            self._judge(found)
        conditions: dict[str, list[str]] = {}
        for key, threshold in self._thresholds.items():
            if threshold.raised:
                conditions.setdefault(key[0], []).append(key[1])
            if threshold.raised != (key in earlier) or key in found.arrivals:
                events.append(_event(found, key[0], threshold, **found.arrivals.get(key, {})))
        self._active = list(conditions)
        meta.ALARMS.set(frame, list(conditions))
        if conditions := {name: known for name, known in conditions.items() if all(known)}:
            meta.ALARM_CONDITIONS.set(frame, conditions)
        return events

    def describe(self) -> dict[str, Any]:
        return {"alarms": self._active}

    def _adopt(self, found: _Findings) -> list[tuple[EventKind, dict[str, Any]]]:
        """Go on with other regions. An alarm outlives an edit, and ends when its limit is gone."""
        old, self._thresholds, self._regions = self._thresholds, {}, found.regions
        for each in found.regions:
            for limit in each.limits or ([_UNKNOWN] if found.is_recorded else []):
                threshold = old.pop((each.name, limit.condition), Threshold(each.region, limit))
                threshold.is_edited |= threshold.region != each.region
                threshold.region, threshold.limit = each.region, limit
                self._thresholds[each.name, limit.condition] = threshold
        rates, self._rates = self._rates, {}
        for each in found.regions:
            if (region := each.region).rise is not None:
                # Another place or scale would read as a step.
                basis = each.box, region.polygon, region.watch, region.unit, region.rise_window
                fresh = (basis, region.emissivity, region.reflected), RiseRate(region.rise_window)
                kept = rates.get(each.name, fresh)
                self._rates[each.name] = kept if kept[0] == fresh[0] else fresh
        watched = {name: arrivals for name, (_, arrivals) in self._arrivals.items()}
        self._arrivals = {
            each.name: (each, watched.get(each.name) or Arrivals())
            for each in found.regions
            if each.region.target
        }
        ended = [(name, threshold) for (name, _), threshold in old.items() if threshold.raised]
        for _, threshold in ended:
            threshold.raised = False
        return [_event(found, *each, reason="its limit was removed") for each in ended]

    def _replay(self, found: _Findings, recorded: Frame) -> None:
        names = meta.ALARMS.get(recorded) or []
        conditions = meta.ALARM_CONDITIONS.get(recorded) or {}
        for (name, condition), threshold in self._thresholds.items():
            threshold.raised = name in names and condition in conditions.get(name, [condition])
            if condition == "target":
                place, arrivals = self._arrivals[name]
                if news := arrivals.replay(place, found.frame, threshold.raised):
                    found.arrivals[name, condition] = news

    def _judge(self, found: _Findings) -> None:
        metrics, seconds = found.frame.metrics, meta.STREAM_TIME.get(found.frame) or 0.0
        levels = found.trusted or metrics
        for (name, condition), threshold in self._thresholds.items():
            if condition == "target":
                place, arrivals = self._arrivals[name]
                if news := arrivals.update(place, found.frame, seconds):
                    found.arrivals[name, condition] = news
                threshold.raised = arrivals.raised
                continue
            region, statistic = threshold.region, threshold.limit.statistic
            value = levels.get(metric_name(name, statistic, region.unit), math.nan)
            if condition == "rise":
                value = metrics[f"{name}.rise"] = self._rates[name][1].update(value, seconds)
            elif condition == "difference":
                other = levels.get(metric_name(region.versus or "", statistic, region.unit))
                value = math.nan if other is None else round(value - other, 6)
                metrics[f"{name}.difference"] = value
            if math.isnan(value):
                continue
            excess = threshold.excess(value)
            past, near = found.areas.get((name, condition), (region.area, region.area))
            is_near = excess > -threshold.margin and near >= region.area
            threshold.update(excess > 0 and past >= region.area, is_near, seconds)


def _areas(each: PlacedRegion, work: Work) -> dict[_Key, tuple[int, int]]:
    """The largest patch of touching pixels that are past each limit, and that are near it."""
    region, calibration = each.region, work.frame.calibration
    if region.unit == "C" and calibration is None:
        return {}
    thermometer = each.thermometer(calibration if region.unit == "C" else None)
    levels = thermometer.levels(each.crop(work.counts))
    mask = each.measured(work.frame.no_data)

    def largest(condition: str, bound: float) -> int:
        beyond = (levels > bound if condition == "above" else levels < bound).view(np.uint8)
        beyond = beyond if mask is None else beyond & mask
        x, y, width, height = cv2.boundingRect(beyond)
        if not width:
            return 0
        patches = cv2.connectedComponentsWithStats(beyond[y : y + height, x : x + width])[2]
        return int(patches[1:, cv2.CC_STAT_AREA].max())

    margins = {"above": -region.hysteresis, "below": region.hysteresis}
    return {
        (each.name, what): (largest(what, value), largest(what, value + margins[what]))
        for what, _, value in each.limits
        if what in margins
    }


def _event(
    found: _Findings, name: str, threshold: Threshold, **further: Any
) -> tuple[EventKind, dict[str, Any]]:
    event: EventKind = "alarm" if threshold.raised else "alarm_cleared"
    frame, region, limit = found.frame, threshold.region, threshold.limit
    details: dict[str, Any] = {"region": name, "condition": limit.condition}
    details |= {"statistic": limit.statistic, "value": None, "limit": None, "unit": "C"}
    if limit is _UNKNOWN:
        details["value"] = frame.metrics.get(metric_name(name, limit.statistic, "C"))
        told = "as recorded"
    elif limit is TARGET_LIMIT:
        details |= {"value": frame.metrics.get(f"{name}.targets"), "unit": "targets"}
        told = further.get("reason") or (
            f"{further['arrived']} new target(s)" if threshold.raised else "no target is left"
        )
    else:
        value = (frame.metrics | found.trusted).get(watched_metric(name, limit, region.unit))
        unit = f"{region.unit}{'/min' * (limit.condition == 'rise')}"
        details |= {"value": value, "limit": limit.value, "unit": unit}
        unit = unit.replace("C", "°C")
        what = limit.condition if limit.condition in ("rise", "difference") else limit.statistic
        told = further.get("reason") or (
            f"{what} is {math.nan if value is None else value:.1f} {unit}, "
            f"the limit {limit.value:g} {unit}"
        )
    if limit.condition == "difference":
        details["versus"] = region.versus
    elif limit.condition not in ("rise", "target"):
        if details["unit"] == "C":
            details |= {"limit_c": details["limit"], "value_c": details["value"]}
        if region.area > 1:
            details["area"] = frame.metrics.get(f"{name}.area")
    if position := readout.position(frame):
        details["position"] = position
    log.warning("%s: %s in %s: %s", frame.stream, event.replace("_", " "), name, told)
    return event, details | further
