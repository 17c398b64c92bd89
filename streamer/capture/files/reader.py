"""What every reader of one file has in common."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from pathlib import Path
from typing import TypeAlias

from streamer.capture.files.counts import Counts
from streamer.capture.options import SourceOptions
from streamer.capture.pseudocolour import HeatReader
from streamer.capture.source import Source, SourceInfo
from streamer.frame import Frame

Frames: TypeAlias = Generator[Frame, None, None]


class ReaderHost(Source):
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
    def frames(self) -> Frames:
        """The good frames. Raise `Unreadable` where the rest of the file is lost."""

    def lose(self, reason: str, count: int = 1) -> None:
        """Report damage in a file that goes on, and how many frames it cost."""
        self.source.lose(self.path, reason, count)
