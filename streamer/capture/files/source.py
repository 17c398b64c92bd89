"""One file, or many in a row, as one source."""

import contextlib
import copy
import functools
import itertools
import pkgutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from streamer.capture.files.counts import Span
from streamer.capture.files.formats import reader_name
from streamer.capture.files.listing import expand
from streamer.capture.files.reader import Reader, ReaderHost
from streamer.capture.files.row import FileRow
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.options import SourceOptions
from streamer.capture.source import SourceInfo
from streamer.errors import SourceError
from streamer.frame import Frame

_SURVEY_FILES = range(3, 50)  # how many headers are read to count frames: at least, at most
_SURVEY_SECONDS = 0.15
# Files of signed integers are read through for one scale, if they are no more than this.
_SCALED_FILES, _SCALED_BYTES = range(2, 2001), 2**30


class FileSource(ReaderHost):
    """One file, or many in a row, as a source."""

    def __init__(self, location: str, options: SourceOptions, paths: list[Path]) -> None:
        super().__init__(location, options)
        self.paths = paths
        self._held: list[str] | None = None
        self._extents: dict[Path, tuple[tuple[int, int], Extent]] = {}  # by size and time
        self._newest: Reader | None = None  # kept, so that a lone table is parsed only once
        self._integer_span: Span | None = None
        self._reading: Path | None = None
        self._first_met: dict[str, Path] = {}  # by warning
        self.info = self._survey()
        self._row = FileRow(self.period)

    def extent(self) -> Extent:
        extents = [*self.extents().values()]
        if not extents:
            raise SourceError(f"{self.label}: no file can be read")
        first, last = extents[0], extents[-1]
        indices = range(first.indices.start, last.indices.stop)
        return Extent(first.first, last.last, indices, timed=any(e.timed for e in extents))

    def extents(self) -> dict[Path, Extent]:
        """Where each readable file lies in the whole. A deleted one keeps the place that it had."""
        row, found = FileRow(self.period), {}
        for path in self.paths:
            if extent := self._extent_of(path):
                found[path] = row.add(extent)
            else:
                row.index += 1
        return found

    def refresh(self) -> None:
        """Take in the files that have joined the folder or the glob. They come last."""
        with contextlib.suppress(SourceError):
            self.paths = [*dict.fromkeys([*self.paths, *expand(self.location, super().warn_once)])]

    def read_from(self, start: Mark) -> Frames:
        # Warnings wait for a good frame, so that a hopeless source gives one error and no more.
        self._held = []
        self._row = row = FileRow(self.period)
        self._next_index, is_seeking = 0, not start.is_beginning
        for path in self.paths:
            if self.closed.is_set():
                return
            own_start = Mark()
            if is_seeking and len(self.paths) > 1:
                if (extent := self._extent_of(path)) is None:
                    self.pass_over(1)
                    continue
                row.index = self._next_index
                placed = copy.copy(row).add(extent)
                if not start.is_reached_at(placed.last):
                    self._next_index = row.add(extent).indices.stop
                    continue
                own_start = start._replace(seconds=start.seconds - placed.first.seconds)
            elif is_seeking:
                own_start = start
            is_seeking = False
            yield from self._read_file(path, own_start)
        held = self._held
        if held is not None and (held or start.is_beginning) and not self.closed.is_set():
            nothing = "no file can be read; " if len(self.paths) > 1 else ""
            reason = held[0] if held else "there are no frames in it"
            raise SourceError(f"{self.label}: {nothing}{reason}")

    def _read_file(self, path: Path, start: Mark) -> Frames:
        row, self._reading = self._row, None
        row.next_file(self._next_index)
        try:
            reader = self._reader(path)
            if not reader.has_quick_extent():  # a recording's segments are warned of as one
                self._reading = path
            # Frames that were passed over, or are not given, still say where the file lies.
            is_partial = not start.is_beginning or reader.has_quick_extent()
            if is_partial and len(self.paths) > 1 and (extent := self._extent_of(path)):
                row.begin(extent)
            with contextlib.closing(reader.frames(start)) as frames:
                for frame in frames:
                    self._release_warnings()
                    yield row.place(frame, self._next_index)
            is_placed = not reader.has_quick_extent()
        except (Unreadable, OSError) as error:
            self.lose(path, _reason(error), 1)
            is_placed = path not in self._extents
        if not is_placed and (extent := self._extent_of(path)):
            row.begin(extent)
            row.end(extent)

    def _extent_of(self, path: Path) -> Extent | None:
        version, extent = self._extents.get(path, (None, None))
        try:
            status = path.stat()
            if version != (status.st_size, status.st_mtime_ns):
                extent = self._reader(path).extent()
                self._extents[path] = (status.st_size, status.st_mtime_ns), extent
        except (Unreadable, OSError):
            pass
        return extent

    def warn_once(self, message: str) -> None:
        """Of several files, the first that it concerns is named."""
        if self._reading and len(self.paths) > 1 and len(self._first_met) < 1000:
            message += f" (first in {self._first_met.setdefault(message, self._reading).name})"
        super().warn_once(message)

    def lose(self, path: Path, reason: str, count: int) -> None:
        self.skip(count)
        self.faults["damaged"] += 1
        message = f"{path.name}: {reason}" if self._is_among_others(path) else reason
        if self._held is None:
            super().warn_once(message)
        elif len(self._held) < 100:
            self._held.append(message)

    def follow_index(self, recorded: int) -> None:
        self._next_index = self._row.follow(recorded, self._next_index)

    def _release_warnings(self) -> None:
        held, self._held = self._held, None
        for message in held or ():
            super().warn_once(message)

    def _is_among_others(self, path: Path) -> bool:
        return path != Path(self.location)

    def _reader(self, path: Path) -> Reader:
        if self._newest is None or self._newest.path != path:
            self._newest = self._new_reader(path)
        return self._newest

    def _new_reader(self, path: Path) -> Reader:
        return _reader_class(reader_name(path, self.options))(path, self)

    def integer_span(self) -> Span | None:
        if self._integer_span is None and len(self.paths) in _SCALED_FILES:
            with contextlib.suppress(OSError):
                if sum(path.stat().st_size for path in self.paths) <= _SCALED_BYTES:
                    self._integer_span = self.counts.span_of(self._signed_arrays())
        return self._integer_span

    def _signed_arrays(self) -> Iterator[NDArray[Any]]:
        for path in self.paths:
            with contextlib.suppress(Unreadable, OSError):
                arrays = self._new_reader(path).whole_arrays()
                yield from itertools.takewhile(lambda array: array.dtype.kind == "i", arrays)

    def _survey(self) -> SourceInfo:
        """The first file's description, with the frame count of all where that is cheap."""
        found: list[SourceInfo] = []
        deadline = time.monotonic() + _SURVEY_SECONDS
        for number, path in enumerate(self.paths[: _SURVEY_FILES.stop]):
            if number >= _SURVEY_FILES.start and time.monotonic() > deadline:
                break
            try:
                found.append(self._reader(path).describe())
            except (Unreadable, OSError) as error:
                if len(self.paths) == 1:
                    raise SourceError(f"{path}: {_reason(error)}") from error
                found.append(SourceInfo(frame_count=1))
        info = next((each for each in found if each.kind), SourceInfo(kind="files"))
        counts = [each.frame_count for each in found]
        if len(found) == len(self.paths) and None not in counts:
            info.frame_count = sum(filter(None, counts))
        else:
            info.frame_count = len(self.paths) if set(counts) == {1} else None
        if rounded := {each.details["tolerance"] for each in found if "tolerance" in each.details}:
            info.details["tolerance"] = ", ".join(sorted(rounded))
        if self.options.is_cut:
            info.frame_count = None
        if len(self.paths) > 1:
            if taken := info.details.pop("taken", None):
                info.details["first_taken"] = taken
            info.details["files"] = len(self.paths)
        return info

    def _is_scaled(self, frame: Frame) -> bool:
        return frame.calibration is not None and frame.calibration is self.counts.calibration


@functools.cache
def _reader_class(name: str) -> Callable[[Path, ReaderHost], Reader]:
    return pkgutil.resolve_name(f"{__package__}.{name}")


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
