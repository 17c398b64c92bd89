"""When targets in a region raise its alarm, and when a further one is told. Time is passed in."""

from dataclasses import dataclass
from typing import Any

from streamer import meta, readout
from streamer.engine.stages.placement import PlacedRegion
from streamer.frame import Frame

LINGER_SECONDS = 2.0  # a target that is back within these has not left
BURST, PACE_SECONDS = 4, 5.0  # so many events at once, and then one in each such time
MAX_LISTED = 5  # targets in one event
_CREDIT_SECONDS = (BURST - 1) * PACE_SECONDS


@dataclass(slots=True)
class _Visit:
    """One target's stay in the region, and its last sighting there."""

    since: float
    seen_at: float
    target: meta.Target
    index: int
    position: dict[str, float]
    counts: bool = False  # whether it has stayed for the region's delay


class Arrivals:
    """The targets of one region. Those that come faster than the pace share a later event."""

    def __init__(self) -> None:
        self.total = 0  # that have been told
        self.raised = False
        self._visits: dict[object, _Visit] = {}
        self._untold = 0
        self._listed: list[_Visit] = []
        self._next_at = 0.0  # the end of the time that events so far have used

    def update(self, place: PlacedRegion, frame: Frame, seconds: float) -> dict[str, Any] | None:
        """The details of an event, if one is due. The frame gets the region's figures."""
        inside = _targets_in(place, frame)
        position = readout.position(frame) if inside else {}
        for target in inside:
            # A photo's numbers are its own, and no later frame can show that a target stays.
            key = (frame.index, target["id"]) if frame.is_still else target["id"]
            visit = self._visits.setdefault(key, _Visit(seconds, seconds, target, 0, {}))
            visit.seen_at, visit.target = seconds, target
            visit.index, visit.position = frame.index, position
            if not visit.counts and (frame.is_still or seconds - visit.since >= place.region.delay):
                visit.counts = True
                self._untold += 1
                self._listed = [*self._listed, visit][:MAX_LISTED]
        self._visits = {
            key: visit
            for key, visit in self._visits.items()
            if visit.index == frame.index
            or (seconds - visit.seen_at < LINGER_SECONDS and isinstance(key, int))
        }
        news = None
        if self._untold and (not self.raised or self._next_at - seconds <= _CREDIT_SECONDS):
            self._next_at = min(max(self._next_at, seconds), seconds + _CREDIT_SECONDS)
            self._next_at += PACE_SECONDS
            news = self._tell(self._untold, [_entry(visit, frame) for visit in self._listed])
            self._untold, self._listed = 0, []
        self.raised = bool(news or self._untold) or any(v.counts for v in self._visits.values())
        frame.metrics[f"{place.name}.targets"] = len(inside)
        frame.metrics[f"{place.name}.arrivals"] = self.total
        return news

    def replay(self, place: PlacedRegion, frame: Frame, raised: bool) -> dict[str, Any] | None:
        """As `update`, from the figures that a recording holds. The newest targets are listed."""
        total = int(readout.number(frame.metrics.get(f"{place.name}.arrivals")) or 0)
        inside = sorted(_targets_in(place, frame), key=lambda target: -target["id"])
        arrived, news = total - self.total, None
        if raised and (arrived > 0 or not self.raised):
            # A cut or a loop begins in mid-count.
            arrived = arrived if self.raised else max(min(arrived, len(inside)), 1)
            news = self._tell(arrived, [dict(each) for each in inside[: min(arrived, MAX_LISTED)]])
        self.total, self.raised = total, raised
        return news and news | {"arrivals": total}

    def _tell(self, arrived: int, listed: list[dict[str, Any]]) -> dict[str, Any]:
        self.total += arrived
        return {"arrived": arrived, "arrivals": self.total, "targets": listed}


def _targets_in(place: PlacedRegion, frame: Frame) -> list[meta.Target]:
    return [each for each in readout.targets(frame) if place.touches(readout.box_of(each))]


def _entry(visit: _Visit, frame: Frame) -> dict[str, Any]:
    """One that has left by the time it is told says where it was last seen."""
    if visit.index == frame.index:
        return dict(visit.target)
    return {**visit.target, "index": visit.index} | (
        {"position": visit.position} if visit.position else {}
    )
