"""What every reader of one file has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.capture.source import SourceInfo
from streamer.frame import Frame, size_problem

if TYPE_CHECKING:
    from streamer.capture.files.source import FileSource


class Unreadable(Exception):
    """Why a file, or a frame in it, cannot be read. The source adds the file's name."""


class Reader(ABC):
    """One file. It holds nothing open between calls; what outlasts a file lives in `source`."""

    def __init__(self, path: Path, source: "FileSource") -> None:
        self.path = path
        self.source = source

    @abstractmethod
    def describe(self) -> SourceInfo:
        """What the headers tell."""

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """The good frames. Raise `Unreadable` where the rest of the file is lost."""

    def lose(self, reason: object, count: int = 1) -> None:
        """Report frames that are lost, in a file that goes on."""
        self.source.lose(self.path, str(reason), count)


def check_size(width: int, height: int) -> None:
    if problem := size_problem(width, height):
        raise Unreadable(problem)
