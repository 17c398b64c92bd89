"""Keeps something that comes and goes from flooding people. No I/O here; the time is passed in.

Only good news is ever held back, so the last word that a person has is never "all is well" while
it is not. Each new target is news of its own, so while the last word is bad news, further targets
wait a short time to be told together.
"""

import dataclasses
import math
from dataclasses import dataclass

from streamer.monitor.notice import BAD_NEWS, GOOD_NEWS, Notice
from streamer.readout import number

FLAPS = 4  # from this many on, good news waits
LEAST_HOLD, MOST_HOLD = 10.0, 300.0  # seconds; a calm as long as the second forgets the flaps
TARGET_PACE = 30.0  # seconds between messages of further targets, after the first few
_MAX_SUBJECTS = 10_000


@dataclass
class _Subject:
    flaps: int = 0
    longest_calm: float = 0.0
    calm_since: float = math.inf
    held: Notice | None = None
    repeats: int = 0  # that were not told
    waiting: Notice | None = None  # further targets
    told_at: float = -math.inf  # of the last bad news, while that is the last word

    @property
    def hold(self) -> float:
        return min(max(3 * self.longest_calm, LEAST_HOLD), MOST_HOLD)


class Damper:
    """The filter between events and people."""

    def __init__(self) -> None:
        self._subjects: dict[tuple[str, ...], _Subject] = {}

    def admit(self, notice: Notice, now: float) -> list[Notice]:
        """What to send now."""
        due = self.release(now)
        kind = GOOD_NEWS.get(notice.event, notice.event)
        if kind not in BAD_NEWS:
            return [*due, notice]
        about = map(notice.detail, ("region", "condition", "sink"))
        key = notice.endpoint, notice.stream, kind, *about
        if key not in self._subjects and len(self._subjects) >= _MAX_SUBJECTS:
            return [*due, notice]
        subject = self._subjects.setdefault(key, _Subject())
        if notice.event in GOOD_NEWS:
            subject.calm_since = now
            if subject.flaps < FLAPS:
                subject.told_at = -math.inf
                return [*due, notice]
            subject.held = _with_worse_peak(notice, subject.held)
            return due
        subject.flaps += 1
        subject.longest_calm = max(subject.longest_calm, now - subject.calm_since)
        subject.calm_since = math.inf
        if notice.is_of_targets:
            subject.waiting = _with_earlier_targets(notice, subject.waiting)
            return due + self.release(now)
        subject.repeats += subject.held is not None
        return due if subject.held else [*due, notice]

    def release(self, now: float) -> list[Notice]:
        """The targets whose turn has come, and good news that has stayed true long enough."""
        due = []
        for key, subject in list(self._subjects.items()):
            calm = now - subject.calm_since if subject.calm_since < math.inf else -math.inf
            is_turn = subject.flaps <= FLAPS or now - subject.told_at >= TARGET_PACE
            if subject.waiting and is_turn:
                due.append(subject.waiting)
                subject.waiting, subject.told_at = None, now
            if subject.held and calm >= subject.hold and not subject.waiting:
                repeats = {"repeats": subject.repeats} if subject.repeats else {}
                due.append(
                    dataclasses.replace(subject.held, details=subject.held.details | repeats)
                )
                subject.held, subject.repeats, subject.told_at = None, 0, -math.inf
            if calm >= MOST_HOLD:
                del self._subjects[key]
        return due


def _with_earlier_targets(notice: Notice, earlier: Notice | None) -> Notice:
    if earlier is None:
        return notice
    arrived = sum(int(number(each.details.get("arrived")) or 1) for each in (notice, earlier))
    return dataclasses.replace(notice, details=notice.details | {"arrived": arrived})


def _with_worse_peak(notice: Notice, earlier: Notice | None) -> Notice:
    peaks = [each.peak for each in (notice, earlier) if each and each.peak is not None]
    worst = min if notice.detail("condition") == "below" else max
    return dataclasses.replace(notice, peak=worst(peaks, default=None))
