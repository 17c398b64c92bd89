"""One file, or many in a row, as one source."""

import contextlib
import functools
import pkgutil
import time
from collections.abc import Iterator
from pathlib import Path

from streamer import meta
from streamer.capture.files.formats import reader_name
from streamer.capture.files.reader import Reader, ReaderHost
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.options import SourceOptions
from streamer.capture.source import DEFAULT_FPS, SourceInfo
from streamer.errors import SourceError
from streamer.frame import Frame

_LONGEST_PAUSE = 10  # seconds between two files that still count as one take
_SURVEY_FILES = range(3, 50)  # how many headers are read to count frames: at least, at most
_SURVEY_SECONDS = 0.15


class FileSource(ReaderHost):
    """One file, or many in a row, as a source."""

    def __init__(self, location: str, options: SourceOptions, paths: list[Path]) -> None:
        super().__init__(location, options)
        self.paths = paths
        self._held: list[str] | None = None
        self._index_shift = 0
        self._newest: Reader | None = None  # kept, so that a lone table is parsed only once
        self.info = self._survey()

    def read(self) -> Iterator[Frame]:
        # Warnings wait for a good frame, so that a hopeless source gives one error and no more.
        self._held = []
        self._index_shift = 0
        clock = _JoinedClock(self.info.fps)
        for path in self.paths:
            if self.closed.is_set():
                return
            clock.next_file()
            try:
                with contextlib.closing(self._reader(path).frames()) as frames:
                    for frame in frames:
                        self._release_warnings()
                        yield clock.place(frame)
            except (Unreadable, OSError) as error:
                self.lose(path, _reason(error), 1)
        if self._held is not None and not self.closed.is_set():
            reason = self._held[0] if self._held else "there are no frames in it"
            nothing = "no file can be read; " if len(self.paths) > 1 else ""
            raise SourceError(f"{self.label}: {nothing}{reason}")

    def lose(self, path: Path, reason: str, count: int) -> None:
        self.skip(count)
        self.faults["damaged"] += 1
        message = f"{path.name}: {reason}" if self._is_among_others(path) else reason
        if self._held is None:
            self.warn_once(message)
        elif len(self._held) < 100:
            self._held.append(message)

    def follow_index(self, recorded: int) -> None:
        self._index_shift = max(self._index_shift, self._next_index - recorded)
        self._next_index = recorded + self._index_shift

    def _release_warnings(self) -> None:
        held, self._held = self._held, None
        for message in held or ():
            self.warn_once(message)

    def _is_among_others(self, path: Path) -> bool:
        return path != Path(self.location)

    def _reader(self, path: Path) -> Reader:
        if self._newest is None or self._newest.path != path:
            self._newest = _reader_class(reader_name(path))(path, self)
        return self._newest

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
        if len(self.paths) > 1:
            info.details["files"] = len(self.paths)
        return info

    def _calibrate(self, frame: Frame) -> None:
        own = frame.calibration
        super()._calibrate(frame)
        if own is not None and own is self.counts.calibration:
            frame.calibration = own  # it already holds the user's scale and offset


class _JoinedClock:
    """Joins the media times of files, each of which starts at zero."""

    def __init__(self, fps: float | None) -> None:
        self._period = 1 / (fps or DEFAULT_FPS)
        self._shift: float | None = None
        self._last: tuple[float, int] | None = None  # media time and capture time

    def next_file(self) -> None:
        self._shift = None

    def place(self, frame: Frame) -> Frame:
        own = meta.MEDIA_TIME.get(frame)
        if own is None:
            if self._last is None:
                return frame
            own = 0.0  # a still among timed files
        if self._shift is None:
            self._shift = 0.0
            if self._last is not None:
                pause = (frame.time_ns - self._last[1]) / 1e9
                step = pause if 0 < pause <= _LONGEST_PAUSE else self._period
                self._shift = self._last[0] + step - own
        self._last = round(own + self._shift, 6), frame.time_ns
        meta.MEDIA_TIME.set(frame, self._last[0])
        return frame


@functools.cache
def _reader_class(name: str) -> type[Reader]:
    return pkgutil.resolve_name(f"{__package__}.{name}")


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
