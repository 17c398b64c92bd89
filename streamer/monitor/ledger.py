"""Makes sure that each alarm is told, and told once. No I/O here; the time is passed in.

Events are not replayed on the wire, but frames are, and frames and statuses list the regions in
alarm. So an alarm whose event never came is made out from those, and marked as `missed`.
"""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import Any, TypeAlias

from streamer import meta
from streamer.frame import Frame
from streamer.monitor.notice import Notice, notice_id
from streamer.monitor.tally import shows_scene
from streamer.readout import MAX_REGIONS, number, position, text
from streamer.regions import Limit, Region, Unit, regions_of, watched_metric
from streamer.status import ALARM_EVENTS
from streamer.wire.messages import Event, Status

EVENT_PATIENCE = 1.0  # seconds that an event waits for the frames before it
STATUS_PATIENCE = 2.0  # and that a status must disagree before it is believed without a frame
SETTLING_SECONDS = 2.0  # of a new run's frames, beyond a region's delay, to raise an alarm again

# A region and a condition. That is empty where it is not known: statuses do not say, and nor do the
# first release's frames.
_Subject: TypeAlias = tuple[str, str]


class Ledger:
    """One stream's raised alarms. Each call returns the notices that follow from it, in order.

    `known` are alarms that an earlier watcher has told, and not seen cleared.
    """

    def __init__(self, stream: str, known: Iterable[Notice] = ()) -> None:
        self.raised = {_subject(alarm): alarm for alarm in known}
        self._stream = stream
        self._run = ""
        self._index = -1  # of the last frame
        self._told: dict[str, int] = {}  # for each region, the index up to which all is told
        self._arrivals: dict[str, float] = {}  # for each region, the count of targets told
        self._waiting: deque[tuple[Event, float]] = deque()
        self._disputed: dict[_Subject, float] = {}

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
        names = (meta.ALARMS.get(frame) or [])[:MAX_REGIONS]
        if names or self.raised:
            conditions = meta.ALARM_CONDITIONS.get(frame) or {}
            shown = {(name, each) for name in names for each in conditions.get(name, [""])[:8]}
            for subject in self._differences(shown, run, frame):
                if frame.index >= self._told.get(subject[0], -1):
                    notices += self._make_out(subject, subject in shown, frame)
            notices += self._make_out_arrivals(frame)
            self._follow_peaks(frame)
        return notices

    def hear_status(self, status: Status, now: float) -> list[Notice]:
        shown = {(name, "") for name in status.alarms[:MAX_REGIONS]}
        subjects = self._differences(shown, status.run, None)
        self._disputed = {subject: self._disputed.get(subject, now) for subject in subjects}
        notices: list[Notice] = []
        for subject, since in self._disputed.items():
            if now - since >= STATUS_PATIENCE and not self._waiting:
                self._enter(status.run)
                stand_in = Frame(index=status.last_index, time_ns=time.time_ns())
                notices += self._make_out(subject, subject in shown, stand_in)
        return notices

    def release(self, now: float) -> list[Notice]:
        """The events that need no frame, or have waited long enough for theirs."""
        notices: list[Notice] = []
        while self._waiting:
            event, heard = self._waiting[0]
            is_due = event.run == self._run and event.index <= self._index
            if event.event in ALARM_EVENTS and not is_due and now - heard < EVENT_PATIENCE:
                break
            notices += self._tell(self._waiting.popleft()[0])
        return notices

    def _enter(self, run: str) -> None:
        if run != self._run:
            self._run, self._index, self._told, self._arrivals = run, -1, {}, {}

    def _tell(self, event: Event) -> Iterator[Notice]:
        notice = self._notice(event.event, event.run, event.index, event.time_ns, event.details)
        if event.event not in ALARM_EVENTS:
            yield notice
            return
        self._enter(event.run)
        region, condition = subject = _subject(notice)
        if event.index < self._told.get(region, -1):
            return  # it was overtaken by a status
        self._told[region] = event.index
        self._disputed = {key: at for key, at in self._disputed.items() if key[0] != region}
        if event.event == "alarm":
            standing = self.raised.get(subject) or self.raised.get((region, ""))
            if notice.is_of_targets and standing and standing.run == event.run:
                yield from self._join(standing, notice)
            elif (region, "") not in self.raised or self.raised[region, ""].run != event.run:
                yield from self._raise(notice)
            return
        earlier = self.raised.get(subject) or self.raised.get((region, ""))
        if earlier is None:
            unknown = {"region": region, "condition": condition, "missed": True}
            earlier = self._notice("alarm", event.run, event.index, event.time_ns, unknown)
            yield from self._raise(earlier)
        yield self._clear(earlier, notice)

    def _differences(
        self, shown: Collection[_Subject], run: str, frame: Frame | None
    ) -> list[_Subject]:
        """The alarms of which we know otherwise than `shown` says."""
        current = {subject for subject, alarm in self.raised.items() if alarm.run == run}
        over = [
            subject
            for subject in _not_among(self.raised, shown)
            if subject in current or (frame and _has_settled(frame, subject[0]))
        ]
        return over + _not_among(sorted(shown), current)

    def _make_out(self, subject: _Subject, is_raised: bool, frame: Frame) -> Iterator[Notice]:
        name, condition = subject
        self._told[name] = frame.index
        details = {"region": name, "condition": condition, **_figures(subject, frame)}
        where = self._run, frame.index, frame.time_ns, details | {"missed": True}
        if is_raised:
            yield from self._raise(self._notice("alarm", *where))
        else:
            yield self._clear(self.raised[subject], self._notice("alarm_cleared", *where))

    def _make_out_arrivals(self, frame: Frame) -> Iterator[Notice]:
        """Further targets whose event never came."""
        for name, told in list(self._arrivals.items()):
            total = number(frame.metrics.get(f"{name}.arrivals")) or 0
            alarm = self.raised.get(subject := (name, "target"))
            if alarm is None or frame.index < self._told.get(name, -1):
                continue
            if total <= told:
                self._arrivals[name] = total  # a recording that loops counts anew
            else:
                details = {"region": name, "condition": "target", **_figures(subject, frame)}
                details |= {"arrived": int(total - told), "missed": True}
                further = self._notice("alarm", self._run, frame.index, frame.time_ns, details)
                yield from self._join(alarm, further)

    def _join(self, alarm: Notice, further: Notice) -> Iterator[Notice]:
        region, total = _subject(further)[0], number(further.details.get("arrivals")) or 0
        if total > self._arrivals.get(region, -1):
            self._arrivals[region] = total
            yield dataclasses.replace(further, joins=alarm.id)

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
            if (total := number(alarm.details.get("arrivals"))) is not None:
                self._arrivals[region] = total
        yield alarm

    def _clear(self, alarm: Notice, cleared: Notice) -> Notice:
        self.raised.pop(_subject(alarm), None)
        if cleared.is_of_targets:
            self._arrivals.pop(_subject(cleared)[0], None)
        details = {"unit": alarm.unit} | cleared.details  # of the peak
        # For want of its condition, the maximum was followed.
        is_wrong = not alarm.detail("condition") and cleared.detail("condition") not in (
            "above",
            "",
        )
        peak = None if is_wrong else alarm.peak
        return dataclasses.replace(cleared, details=details, peak=peak, ends=alarm.id)

    def _follow_peaks(self, frame: Frame) -> None:
        for (name, condition), alarm in self.raised.items() if shows_scene(frame) else ():
            if frame.index >= alarm.index and alarm.run == self._run:
                limit = Limit(condition or "above", alarm.detail("statistic") or "max", 0)
                unit: Unit = "counts" if alarm.unit.startswith("counts") else "C"
                value = number(frame.metrics.get(watched_metric(name, limit, unit)))
                sign = -1 if condition == "below" else 1
                if value is not None and (alarm.peak is None or sign * (value - alarm.peak) > 0):
                    self.raised[name, condition] = dataclasses.replace(alarm, peak=value)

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


def _subject(alarm: Notice) -> _Subject:
    return text(alarm.details.get("region")), alarm.detail("condition")


def _not_among(subjects: Iterable[_Subject], others: Collection[_Subject]) -> list[_Subject]:
    """An unknown condition is like any other of its region."""
    alike = {*others, *((name, "") for name, _ in others)}
    return [each for each in subjects if each not in alike and (each[0], "") not in others]


def _has_settled(frame: Frame, name: str) -> bool:
    """Whether a new run has had the time to raise that region's alarm again."""
    region = regions_of(frame).get(name, Region())
    needed = SETTLING_SECONDS + region.delay + (region.rise_window if region.rise else 0)
    return (meta.STREAM_TIME.get(frame) or 0) > needed


def _figures(subject: _Subject, frame: Frame) -> dict[str, Any]:
    """What the event would have said, as far as the frame tells."""
    name, condition = subject
    region = regions_of(frame).get(name, Region())
    unknown = Limit("above", "max", math.nan)
    limit = next((each for each in region.limits() if each.condition == condition), unknown)
    value = number(frame.metrics.get(watched_metric(name, limit, region.unit)))
    if value is None:
        return {}
    place = {"position": known} if (known := position(frame)) else {}
    if limit.condition == "target":
        counts = {"value": value, "arrivals": number(frame.metrics.get(f"{name}.arrivals"))}
        return {"statistic": limit.statistic, **counts, "unit": "targets", **place}
    figures = {"value": value, "limit": number(limit.value)}
    if region.unit != "counts" and limit.condition in ("above", "below"):
        figures |= {f"{key}_c": figure for key, figure in figures.items()}
    unit = (region.unit or "C") + "/min" * (limit.condition == "rise")
    return {"statistic": limit.statistic, **figures, "unit": unit, **place}
