"""The files of a title as one timeline, while they grow, appear and are deleted.

A `FileSource` would look at every earlier file for each seek. Here the file is found by bisection,
and the layout is a value, so that two processes agree on every place.
"""

import bisect
import contextlib
import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from streamer.capture.files import open_files
from streamer.capture.files.row import FileRow
from streamer.capture.footage import Extent, Footage, Frames, Mark
from streamer.capture.options import SourceOptions
from streamer.capture.position.dji import find_sidecar
from streamer.capture.source import DEFAULT_FPS
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.recording.names import stamp_of
from streamer.recording.options import parse_duration
from streamer.viewer.playback.shelf import Title, lies_within, printable, status_of

SLACK = 0.00075  # seconds: more than footage rounds its places by, and less than any frame lasts
_ONE_PICTURE = (".png", ".jpg", ".jpeg", ".bmp", ".webp", ".pgm")
_MAX_WARNINGS = 8
_LEAD_IN = 30  # frames

Version = tuple[int, int]  # a file's size and time


class Part(NamedTuple):
    """One file and its place on the timeline. A deleted one keeps its place, and has no version."""

    path: Path
    root: Path | None
    extent: Extent
    version: Version | None

    @property
    def start(self) -> float:
        return self.extent.first.seconds

    @property
    def end(self) -> float:
        return self.extent.last.seconds


class Reel:
    """A title's frames by their place, in seconds from its first. Read one iterator at a time."""

    def __init__(self, parts: Sequence[Part] = (), options: SourceOptions | None = None) -> None:
        self.parts = list(parts)
        self.options = options or SourceOptions()
        self.warnings: dict[str, None] = {}
        self._known: dict[Path, tuple[Version, Extent | None]] = {}
        self._period: float | None = None
        self._opened: tuple[Path, SourceOptions, Footage] | None = None

    def lay_out(self, title: Title) -> None:
        """Take in what has changed on disk. New files come last, so that no place moves."""
        found = []
        for path in dict.fromkeys([*self._known, *title.paths]):
            status = status_of(path)
            version = (status.st_size, status.st_mtime_ns) if status else None
            known, extent = self._known.get(path, (None, None))
            if version and version != known:
                extent = self._extent_of(path, title) or extent
                self._known[path] = version, extent
            if extent:
                found.append(Part(path, title.root, extent, version))
        row = FileRow(self.period)
        self.parts = [part._replace(extent=row.add(part.extent)) for part in found]

    @property
    def period(self) -> float:
        return self._period or 1 / DEFAULT_FPS

    def part_at(self, seconds: float) -> Part:
        return self.parts[self._number_at(seconds)]

    def frames(self, start: float, end: float = math.inf) -> Frames:
        """From `start` to `end`, both included. An unreadable file is told of and passed."""
        for part in self.parts[self._number_at(start) :]:
            if part.start > end + SLACK:
                return
            try:
                source = self.open(part.path, part.root)
                own_start = Mark(max(start - part.start, 0))
                with contextlib.closing(source.frames_from(own_start)) as frames:
                    for frame in frames:
                        if self._place(frame, part, source).footage_time > end + SLACK:
                            return
                        yield frame
            except SourceError as error:
                self._warn(part.path, error)

    def lead_in(self, seconds: float) -> Frames:
        """The frames before a place; near the start, the first ones. Stills have none."""
        part = self.part_at(seconds)
        if not part.extent.timed:
            return
        with contextlib.suppress(SourceError):
            source = self.open(part.path, part.root)
            every = self.options.track == "counts" and source.info.details.get("raw_every")
            reach = _LEAD_IN * max(source.period, min(parse_duration(every), 2) if every else 0)
            start = max(seconds - reach, 0)
            with contextlib.closing(self.frames(start, start + reach - 2 * SLACK)) as frames:
                yield from itertools.islice(frames, _LEAD_IN)

    def frame_before(self, seconds: float) -> Frame | None:
        for part in reversed(self.parts[: self._number_at(seconds) + 1]):
            try:
                if part.start < seconds - SLACK:
                    source = self.open(part.path, part.root)
                    own = min(seconds, part.end + source.period) - part.start
                    if frame := source.frame_before(own):
                        return self._place(frame, part, source)
            except SourceError as error:
                self._warn(part.path, error)
        return None

    def place_of_time(self, time_ns: int) -> float | None:
        """Where the frame lies that was captured then, or within a second of it."""
        for part in self.parts:
            first, last = part.extent.first.time_ns, part.extent.last.time_ns
            if part.version and first - 10**9 <= time_ns <= last:
                frame = self.open(part.path, part.root).frame_at(Mark(time_ns=time_ns))
                return part.start + frame.footage_time if frame else part.end
        for part in reversed(self.parts):
            # A video has no capture times, but a segment's name has the second in which it began.
            if part.version and not part.extent.first.time_ns and (began := stamp_of(part.path)):
                into = time_ns / 1e9 - began
                if 0 <= into <= part.end - part.start + 1 + self.period:
                    return min(part.start + max(into - 1, 0), part.end)
        return None

    def open(self, path: Path, root: Path | None) -> Footage:
        source = self._source(path, root)
        if source.info.kind == "video" and (log := find_sidecar(path)) and log.is_symlink():
            _check_link(log, root)  # subtitles hold a drone's position
        return source

    def _source(self, path: Path, root: Path | None) -> Footage:
        _check_link(path, root)  # at each use, as a link may have taken the file's place
        if self._opened is None or self._opened[:2] != (path, self.options):
            source = open_files(str(path), self.options) if path.is_file() else None
            if not isinstance(source, Footage):
                raise SourceError("it has been deleted")
            self._opened = path, self.options, source
        return self._opened[2]

    def _number_at(self, seconds: float) -> int:
        number = bisect.bisect_left(self.parts, seconds - SLACK / 2, key=lambda part: part.end)
        return min(number, len(self.parts) - 1)  # the last may have grown

    def _extent_of(self, path: Path, title: Title) -> Extent | None:
        if title.is_gallery and path.suffix.lower() in _ONE_PICTURE:
            return Extent(Mark(), Mark(), range(1), timed=False)
        self._opened = None
        try:
            source = self._source(path, title.root)
            extent = source.extent()
        except SourceError as error:
            if path != title.paths[-1] or len(title.paths) == 1:  # the newest may have just begun
                self._warn(path, error)
            return None
        self._period = self._period or source.period
        return extent

    def _place(self, frame: Frame, part: Part, source: Footage) -> Frame:
        frame.footage_time = round(part.start + frame.footage_time, 6)
        if not part.extent.timed:
            frame.index += part.extent.indices.start
        for warning in source.warnings:
            self._keep(warning)
        return frame

    def _warn(self, path: Path, error: SourceError) -> None:
        reason = (
            str(error).replace(str(path), path.name) if path.exists() else "it has been deleted"
        )
        self._keep(reason if path.name in reason else f"{path.name}: {reason}")

    def _keep(self, warning: str) -> None:
        self.warnings[printable(warning)] = None
        if len(self.warnings) > _MAX_WARNINGS:
            del self.warnings[next(iter(self.warnings))]


def _check_link(path: Path, root: Path | None) -> None:
    if not lies_within(path, root):
        raise SourceError("a link leads out of what is served")
