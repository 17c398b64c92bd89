"""What every reader of one file has in common."""

import math
from abc import ABC, abstractmethod
from pathlib import Path

from streamer.capture.files.counts import Counts
from streamer.capture.footage import Extent, Footage, Frames, Mark
from streamer.capture.options import SourceOptions
from streamer.capture.pseudocolour import HeatReader
from streamer.capture.source import SourceInfo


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
    def follow_index(self, recorded: int) -> None:
        """Give the next frame its recorded index, so gaps still show. A restart counts on."""


class Reader(ABC):
    """The decoder of one file. It holds nothing open between calls."""

    def __init__(self, path: Path, source: ReaderHost) -> None:
        self.path = path
        self.source = source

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

    def pass_over_stills(self, start: Mark, count: int) -> int:
        """Pass over those of `count` frames with no times that precede `start`. Says how many."""
        before = count if start.time_ns else math.ceil(start.seconds / self.source.period)
        before = min(max(before, 0), count)
        self.source.pass_over(before)
        return before

    def lose(self, reason: str, count: int = 1) -> None:
        """Report damage in a file that goes on, and how many frames it cost."""
        self.source.lose(self.path, reason, count)
