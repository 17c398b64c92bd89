"""Makes sure that each alarm is told, and told once. No I/O here; the time is passed in.

Events are not replayed on the wire, but frames are, and frames and statuses list the regions in
alarm. So an alarm whose event never came is made out from those, and marked as `missed`.
"""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from streamer import meta
from streamer.frame import Frame
from streamer.monitor.notice import Notice, notice_id
from streamer.readout import MAX_REGIONS, number, text
from streamer.wire.messages import Event, Status

EVENT_PATIENCE = 1.0  # seconds that an event waits for the frames before it
STATUS_PATIENCE = 2.0  # and that a status must disagree before it is believed without a frame
SETTLING_SECONDS = 2.0  # of a new run's frames, beyond a region's delay, to raise an alarm again

_ALARM_EVENTS = ("alarm", "alarm_cleared")


class Ledger:
    """One stream's raised alarms. Each call returns the notices that follow from it, in order.

    `known` are alarms that an earlier watcher has told, and not seen cleared.
    """

    def __init__(self, stream: str, known: Iterable[Notice] = ()) -> None:
        # By region and condition. The condition is empty where it could not be made out.
        self.raised = {_subject(alarm): alarm for alarm in known}
        self._stream = stream
        self._run = ""
        self._index = -1  # of the last frame
        self._told: dict[str, int] = {}  # for each region, the index up to which all is told
        self._waiting: deque[tuple[Event, float]] = deque()
        self._disputed: dict[str, float] = {}
        self._regions: dict[str, Any] = {}

    def hear_event(self, event: Event, now: float) -> None:
        """It is told at its frame, so that an earlier one that was missed keeps its place."""
        self._waiting.append((event, now))

    def hear_frame(self, frame: Frame) -> list[Notice]:
        run = meta.RUN.get(frame) or ""
        notices: list[Notice] = []
        while self._waiting:
            event = self._waiting[0][0]
            if event.index > frame.index if event.run == run else event.run != self._run:
                break
            notices += self._tell(self._waiting.popleft()[0])
        self._enter(run)
        self._index = frame.index
        shown = (meta.ALARMS.get(frame) or [])[:MAX_REGIONS]
        if shown or self.raised:
            for region in self._differences(shown, meta.STREAM_TIME.get(frame) or 0):
                if frame.index > self._told.get(region, -1):
                    notices += self._make_out(region, region in shown, frame)
            self._follow_peaks(frame)
        return notices

    def hear_status(self, status: Status, now: float) -> list[Notice]:
        shown = status.alarms[:MAX_REGIONS]
        # Only frames can tell that an earlier run's alarm is over.
        regions = self._differences(shown, 0, status.run)
        self._disputed = {region: self._disputed.get(region, now) for region in regions}
        notices: list[Notice] = []
        for region in regions:
            if now - self._disputed[region] >= STATUS_PATIENCE and not self._waiting:
                self._enter(status.run)
                stand_in = Frame(index=status.last_index, time_ns=time.time_ns())
                notices += self._make_out(region, region in shown, stand_in)
        return notices

    def release(self, now: float) -> list[Notice]:
        """The events that need no frame, or have waited long enough for theirs."""
        notices: list[Notice] = []
        while self._waiting:
            event, heard = self._waiting[0]
            is_due = event.run == self._run and event.index <= self._index
            if event.event in _ALARM_EVENTS and not is_due and now - heard < EVENT_PATIENCE:
                break
            notices += self._tell(self._waiting.popleft()[0])
        return notices

    def _enter(self, run: str) -> None:
        if run != self._run:
            self._run, self._index, self._told = run, -1, {}

    def _tell(self, event: Event) -> Iterator[Notice]:
        notice = self._notice(event.event, event.run, event.index, event.time_ns, event.details)
        if event.event not in _ALARM_EVENTS:
            yield notice
            return
        self._enter(event.run)
        region, condition = subject = _subject(notice)
        if event.index < self._told.get(region, -1):
            return  # it was overtaken by a status
        is_repeat = event.index == self._told.get(region)
        self._told[region] = event.index
        self._disputed.pop(region, None)
        made_out = [a for key, a in self.raised.items() if key[0] == region and "missed" in a.details]
        if event.event == "alarm":
            if not (is_repeat and made_out):
                yield from self._raise(notice)
            return
        earlier = self.raised.get(subject) or next(iter(made_out), None)  # its condition is a guess
        if earlier is None:
            unknown = {"region": region, "condition": condition, "missed": True}
            earlier = self._notice("alarm", event.run, event.index, event.time_ns, unknown)
            yield from self._raise(earlier)
        yield self._clear(earlier, notice)

    def _differences(self, shown: Collection[str], seconds: float, run: str = "") -> list[str]:
        """The regions of which we know otherwise than `shown` says, `seconds` into the run."""
        run = run or self._run
        current = {key[0] for key, alarm in self.raised.items() if alarm.run == run}
        over = [
            region
            for region, _ in self.raised
            if region not in shown
            and (
                region in current or seconds > self._setting(region, "delay", 0) + SETTLING_SECONDS
            )
        ]
        return list(dict.fromkeys([*over, *(name for name in shown if name not in current)]))

    def _make_out(self, region: str, is_raised: bool, frame: Frame) -> Iterator[Notice]:
        self._told[region] = frame.index
        where = self._run, frame.index, frame.time_ns
        if is_raised:
            details = {"region": region, **self._likely_cause(region, frame), "missed": True}
            yield from self._raise(self._notice("alarm", *where, details))
            return
        for alarm in [alarm for key, alarm in self.raised.items() if key[0] == region]:
            details = {"region": region, "condition": alarm.detail("condition"), "missed": True}
            yield self._clear(alarm, self._notice("alarm_cleared", *where, details))

    def _likely_cause(self, region: str, frame: Frame) -> dict[str, Any]:
        """The details of the limit that the frame is past; or else only how warm the region is."""
        settings = self._regions.get(region, {})
        for condition, usual, sign in (("above", "max", 1), ("below", "min", -1)):
            statistic = text(settings.get("watch")) or usual
            limit, figures = self._setting(region, condition, math.nan), {}
            if (value := _measured(frame, region, statistic)) is not None:
                figures = _figures(frame, value=value, limit=limit)
                if sign * (value - limit) > -self._setting(region, "hysteresis", 0):
                    return {"condition": condition, "statistic": statistic, **figures}
        value = _measured(frame, region, "max")
        return {} if value is None else {"statistic": "max", **_figures(frame, value=value)}

    def _setting(self, region: str, key: str, otherwise: float) -> float:
        value = number(self._regions.get(region, {}).get(key))
        return otherwise if value is None else value

    def _raise(self, alarm: Notice) -> Iterator[Notice]:
        region, _ = subject = _subject(alarm)
        alarm = dataclasses.replace(alarm, peak=alarm.value)
        self.raised = {
            key: other
            for key, other in self.raised.items()
            if key[0] != region or other.run == alarm.run
        }
        if len(self.raised) < 4 * MAX_REGIONS:
            self.raised[subject] = alarm
        yield alarm

    def _clear(self, alarm: Notice, cleared: Notice) -> Notice:
        self.raised.pop(_subject(alarm), None)
        details = ({"unit": alarm.unit} if cleared.value is None else {}) | cleared.details
        return dataclasses.replace(cleared, details=details, peak=alarm.peak, ends=alarm.id)

    def _follow_peaks(self, frame: Frame) -> None:
        for (region, condition), alarm in self.raised.items():
            is_plain = condition in ("above", "below", "") and not meta.SHUTTER.get(frame)
            if is_plain and frame.index >= self._told.get(region, -1) and alarm.run == self._run:
                value = _measured(frame, region, alarm.detail("statistic") or "max")
                sign = -1 if condition == "below" else 1
                if value is not None and (alarm.peak is None or sign * (value - alarm.peak) > 0):
                    self.raised[region, condition] = dataclasses.replace(alarm, peak=value)

    def _notice(
        self, event: str, run: str, index: int, time_ns: int, details: dict[str, Any]
    ) -> Notice:
        about = [details.get(key) for key in ("region", "condition", "sink")]
        return Notice(
            id=notice_id(run, self._stream, index, time_ns, event, about),
            event=text(event, 100),
            stream=self._stream,
            time_ns=time_ns,
            details=details,
            run=run,
            index=index,
        )


def _subject(alarm: Notice) -> tuple[str, str]:
    return text(alarm.details.get("region")), alarm.detail("condition")


def _measured(frame: Frame, region: str, statistic: str) -> float | None:
    name = f"{region}.{statistic}"
    return number(frame.metrics.get(f"{name}_c", frame.metrics.get(name)))


def _figures(frame: Frame, **values: float) -> dict[str, Any]:
    if frame.calibration is None:
        return {**values, "unit": "counts"}
    return {**values, **{f"{key}_c": value for key, value in values.items()}, "unit": "°C"}
