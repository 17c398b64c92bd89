"""What the timeline marks: gaps, alarms, capture times and the track. It is found bit by bit."""

import contextlib
import math
import time
from collections.abc import Generator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from streamer import meta, readout
from streamer.capture.footage import Mark
from streamer.capture.recording import is_recording
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.recording.stored import StoredRecording
from streamer.viewer.playback.reel import SLACK, Part, Reel, Version

_MOST_MARKS = 2000  # of each kind, in one file and on one page; nearby ones are merged
_FIX_SECONDS = 0.2
_MOST_FIXES = 50_000  # in one file

Span = tuple[float, float]


class Fix(NamedTuple):
    """One point of the track."""

    seconds: float
    time_ns: int
    latitude: float
    longitude: float
    altitude: float | None


@dataclass
class _Marks:
    """Of one file, in its own seconds, as far as it has been looked through."""

    first_ns: int = 0  # its first frame's capture time
    version: Version | None = None  # once that is to its end
    seconds: float = -1.0
    cluster: int | None = None
    index: int | None = None
    is_alarming: bool = False
    fix_seconds: float = _FIX_SECONDS
    gaps: list[Span] = field(default_factory=list)
    alarms: list[Span] = field(default_factory=list)
    clock: list[Mark] = field(default_factory=list)  # wherever it is not the last one's, run on
    track: list[Fix] = field(default_factory=list)

    def are_of_another_file(self, part: Part) -> bool:
        """Whether the part is another: it begins otherwise, or is newer and no larger."""
        if part.extent.first.time_ns != self.first_ns:
            return True
        seen, now = self.version, part.version
        return bool(seen and now and now[0] <= seen[0] and now[1] > seen[1])

    def add(self, frame: Frame, missing: int, period: float) -> None:
        seconds, last = frame.footage_time, self.seconds
        if missing or (last >= 0 and _is_pause(seconds - last, period)):
            self.gaps.append((max(last, 0), seconds))
        is_alarming = bool(frame.meta.get(meta.ALARMS.name))
        if is_alarming:
            self.alarms.append((self.alarms.pop()[0] if self.is_alarming else seconds, seconds))
        for spans in (self.gaps, self.alarms):
            if len(spans) > 2 * _MOST_MARKS:
                spans[:] = _merged(spans)
        time_ns = meta.CAPTURED_NS.get(frame) or frame.time_ns
        if time_ns and len(self.clock) < _MOST_MARKS:
            known = self.clock[-1] if self.clock else Mark(seconds)
            if abs((time_ns - known.time_ns) / 1e9 - (seconds - known.seconds)) > 0.5:
                self.clock.append(Mark(seconds, time_ns))
        if meta.POSITION.name in frame.meta:
            self._add_fix(frame, time_ns)
        self.seconds, self.is_alarming = seconds, is_alarming

    def _add_fix(self, frame: Frame, time_ns: int) -> None:
        if self.track and frame.footage_time - self.track[-1].seconds < self.fix_seconds - SLACK:
            return
        at = readout.position(frame)
        north, east = at.get("latitude", math.inf), at.get("longitude", math.inf)
        if abs(north) <= 90 and abs(east) <= 180 and (north or east):  # zeros mean no fix
            self.track.append(Fix(frame.footage_time, time_ns, north, east, at.get("altitude")))
        if len(self.track) > _MOST_FIXES:
            self.track, self.fix_seconds = self.track[::2], 2 * self.fix_seconds


class Overview:
    """The marks of every file that has been looked at, for all pages. It holds no file open."""

    def __init__(self) -> None:
        self._files: dict[Path, _Marks] = {}

    def look(self, reel: Reel, seconds: float) -> float:
        """Go on for about so long. Gives the share that is done."""
        deadline = time.monotonic() + seconds
        for number, part in enumerate(reel.parts):
            if part.version is None:
                continue
            marks = self._files.get(part.path)
            if marks is None or marks.are_of_another_file(part):
                marks = self._files[part.path] = _Marks(part.extent.first.time_ns)
            if marks.version and part.version[0] <= marks.version[0]:
                continue  # this page knows no more of the file than has been seen
            with (
                contextlib.suppress(SourceError),  # the page is told when it goes there
                contextlib.closing(_unseen(reel, part, marks)) as unseen,
            ):
                for frame, missing, period in unseen:
                    marks.add(frame, missing, period)
                    if time.monotonic() > deadline:
                        within = marks.seconds / (part.end - part.start or 1)
                        return (number + min(within, 0.99)) / len(reel.parts)
            marks.version = part.version
        return 1.0

    def track(self, reel: Reel) -> list[Fix]:
        return [
            fix._replace(seconds=part.start + fix.seconds)
            for part in reel.parts
            for fix in self._files.get(part.path, _Marks()).track
        ]

    def describe(self, reel: Reel) -> dict[str, Any]:
        gaps: list[Span] = []
        alarms: list[Span] = []
        clock: list[tuple[float, float]] = []
        for before, part in zip([None, *reel.parts], reel.parts, strict=False):
            marks, start = self._files.get(part.path, _Marks()), part.start
            if before and _lie_apart(before, part):
                gaps.append((before.end, start))
            _join(gaps, marks.gaps, start, touching=start)
            _join(alarms, marks.alarms, start, touching=before.end if before else start)
            times = marks.clock or [Mark(0, part.extent.first.time_ns)]
            clock += [(start + at.seconds, at.time_ns / 1e6) for at in times if at.time_ns]
        track = self.track(reel)
        track = track[:: len(track) // _MOST_MARKS + 1]
        return {
            "gaps": _merged(gaps),
            "alarms": _merged(alarms),
            "deleted": _merged([(p.start, p.end) for p in reel.parts if not p.version]),
            "clock": clock[:: len(clock) // (10 * _MOST_MARKS) + 1],
            "track": [(fix.seconds, fix.latitude, fix.longitude) for fix in track],
        }


def _unseen(
    reel: Reel, part: Part, marks: _Marks
) -> Generator[tuple[Frame, int, float], None, None]:
    """The frames that are still to be added, each with those missing before it, and the period."""
    source = reel.open(part.path, part.root)
    if is_recording(part.path):  # its notes say it all, so nothing is decoded
        with StoredRecording(part.path) as file:
            origin = file.first().note.seconds
            for marks.cluster, note in file.skim(marks.cluster):  # noqa: B020
                if (seconds := note.seconds - origin) > marks.seconds:
                    frame = Frame(time_ns=note.time_ns, meta=note.meta, footage_time=seconds)
                    yield frame, note.lost + note.dropped + note.unwritten, source.period
    elif part.path.suffix.lower() not in (".png", ".npy"):  # these have only pixels
        with contextlib.closing(source.frames_from(Mark(max(marks.seconds + SLACK, 0)))) as frames:
            for frame in frames:
                missing = 0 if marks.index is None else frame.index - marks.index - 1
                marks.index = frame.index
                yield frame, max(missing, 0), source.period


def _join(spans: list[Span], own: list[Span], start: float, touching: float) -> None:
    """Add a file's spans. One at its very start goes on from one that reaches `touching`."""
    placed = [(start + first, start + last) for first, last in own]
    if spans and own and own[0][0] < SLACK and spans[-1][1] > touching - SLACK:
        placed[0] = spans.pop()[0], placed[0][1]
    spans += placed


def _is_pause(seconds: float, period: float) -> bool:
    return seconds > max(2.5 * period, 1.0)


def _lie_apart(before: Part, after: Part) -> bool:
    last, first = before.extent.last.time_ns, after.extent.first.time_ns
    period = (before.end - before.start) / max(len(before.extent.indices) - 1, 1)
    return (
        after.extent.timed and bool(last and first) and _is_pause(abs(first - last) / 1e9, period)
    )


def _merged(spans: list[Span]) -> list[Span]:
    """The same spans, but with the nearest joined if there are too many."""
    if len(spans) <= _MOST_MARKS:
        return spans
    reach, joined = (spans[-1][1] - spans[0][0]) / _MOST_MARKS, spans[:1]
    for start, end in spans[1:]:
        joined.append((joined.pop()[0] if start - joined[-1][1] <= reach else start, end))
    return joined
