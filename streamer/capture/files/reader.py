"""What every reader of one file has in common."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from streamer.capture.source import SourceInfo
from streamer.frame import Frame, size_problem

if TYPE_CHECKING:
    from streamer.capture.files.source import FileSource

Frames: TypeAlias = Generator[Frame, None, None]


class Unreadable(Exception):
    """Why a file, or a frame in it, cannot be read. The source adds the file's name."""


class Reader(ABC):
    """One file. It holds nothing open between calls; what outlasts a file lives in `source`."""

    def __init__(self, path: Path, source: "FileSource") -> None:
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


def check_size(width: int, height: int) -> None:
    if problem := size_problem(width, height):
        raise Unreadable(problem)
