"""Keeps something that comes and goes from flooding people. No I/O here; the time is passed in.

Only good news is ever held back, so the last word that a person has is never "all is well" while
it is not.
"""

import dataclasses
import math
from dataclasses import dataclass

from streamer.monitor.notice import BAD_NEWS, GOOD_NEWS, Notice

FLAPS = 4  # from this many on, good news waits
LEAST_HOLD, MOST_HOLD = 10.0, 300.0  # seconds; a calm as long as the second forgets the flaps
_MAX_SUBJECTS = 10_000


@dataclass
class _Subject:
    flaps: int = 0
    longest_calm: float = 0.0
    calm_since: float = math.inf
    held: Notice | None = None
    repeats: int = 0  # that were not told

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
                return [*due, notice]
            subject.held = _with_worse_peak(notice, subject.held)
            return due
        subject.flaps += 1
        subject.longest_calm = max(subject.longest_calm, now - subject.calm_since)
        subject.calm_since = math.inf
        subject.repeats += subject.held is not None
        return due if subject.held else [*due, notice]

    def release(self, now: float) -> list[Notice]:
        """The good news that has stayed true for long enough."""
        due = []
        for key, subject in list(self._subjects.items()):
            calm = now - subject.calm_since if subject.calm_since < math.inf else -math.inf
            if subject.held and calm >= subject.hold:
                repeats = {"repeats": subject.repeats} if subject.repeats else {}
                due.append(
                    dataclasses.replace(subject.held, details=subject.held.details | repeats)
                )
                subject.held, subject.repeats = None, 0
            if calm >= MOST_HOLD:
                del self._subjects[key]
        return due


def _with_worse_peak(notice: Notice, earlier: Notice | None) -> Notice:
    peaks = [each.peak for each in (notice, earlier) if each and each.peak is not None]
    worst = min if notice.detail("condition") == "below" else max
    return dataclasses.replace(notice, peak=worst(peaks, default=None))
