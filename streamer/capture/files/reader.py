"""What every reader of one file has in common."""

import contextlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from streamer.capture.files.counts import Counts, Span, Unit, needs_span
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.footage import Extent, Footage, Frames, Mark
from streamer.capture.options import SourceOptions
from streamer.capture.pseudocolour import HeatReader
from streamer.capture.source import SourceInfo
from streamer.frame import Frame

_SURVEYED_FLOAT_BYTES = 2**30


class ReaderHost(Footage):
    """A source of files as its readers see it. It holds what outlasts one file."""

    def __init__(self, location: str, options: SourceOptions) -> None:
        super().__init__(location, options)
        self.heat = HeatReader(self)
        self.counts = Counts(self, self.heat)

    @abstractmethod
    def lose(self, path: Path, reason: str, count: int) -> None:
        """Report damage, and how many frames it cost."""

    @abstractmethod
    def integer_span(self) -> Span | None:
        """The range of the signed integers in all the files, if there are several."""

    @abstractmethod
    def follow_index(self, recorded: int) -> None:
        """Give the next frame its recorded index, so gaps still show. A restart counts on."""


class Reader(ABC):
    """The decoder of one file. It holds nothing open between calls."""

    def __init__(self, path: Path, source: ReaderHost) -> None:
        self.path = path
        self.source = source
        self._spans: dict[tuple[str, Unit | None], Span] = {}

    @abstractmethod
    def describe(self) -> SourceInfo:
        """What the file tells without being decoded."""

    @abstractmethod
    def frames(self, start: Mark) -> Frames:
        """The good frames. Raise `Unreadable` where the rest of the file is lost.

        Pass over as many before `start` as is quick, and tell the source; it drops the others.
        """

    def extent(self) -> Extent:
        """Found without decoding. This one is for frames that have no times."""
        return Extent(Mark(), Mark(), range(self.describe().frame_count or 1), timed=False)

    def has_quick_extent(self) -> bool:
        """Whether the extent is worth asking for when the file is read in any case."""
        return False

    def arrays(self, every: int) -> Iterator[NDArray[Any]]:
        """The stored values of every nth frame, where they may be signed integers or floats."""
        return iter(())

    def whole_arrays(self, every: int = 1) -> Iterator[NDArray[Any]]:
        """Those before any damage, which is reported when the frames are read."""
        with contextlib.suppress(Unreadable, OSError):
            yield from self.arrays(every)

    def frame_of(self, array: NDArray[Any], unit: Unit | None = None) -> Frame:
        """A frame of stored values, on the scale that all the frames of the file share."""
        key = array.dtype.kind, unit
        if needs_span(array) and key not in self._spans:
            span, every = None, 1
            if array.dtype.kind == "i":
                span = self.source.integer_span()
            else:  # each frame has its calibration, so a range that was missed does no harm
                every += self.path.stat().st_size // _SURVEYED_FLOAT_BYTES
            self._spans[key] = span or self.source.counts.span_of(self.whole_arrays(every), unit)
        return self.source.counts.frame(array, unit, self._spans.get(key))

    def pass_over_stills(self, start: Mark, count: int) -> int:
        """Pass over those of `count` frames with no times that precede `start`. Says how many."""
        before = count if start.time_ns else math.ceil(start.seconds / self.source.period)
        before = min(max(before, 0), count)
        self.source.pass_over(before)
        return before

    def lose(self, reason: str, count: int = 1) -> None:
        """Report damage in a file that goes on, and how many frames it cost."""
        self.source.lose(self.path, reason, count)
