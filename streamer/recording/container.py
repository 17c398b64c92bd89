"""What the two kinds of file have in common. No I/O here."""

import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from streamer.recording.continuity import DEFAULT_INTERVAL
from streamer.recording.encoder import Sample, Tracks


@dataclass(frozen=True, slots=True)
class Chunk:
    """Whole frames to append to the file. It is playable before, during and after."""

    data: bytes = b""
    frames: int = 0
    patches: Sequence[tuple[int, bytes]] = ()  # positions to overwrite once the data is there
    time: int = 0  # the time stamp of a lone frame


class Written(NamedTuple):
    """A sample, and where it is in its file."""

    sample: Sample
    position: int
    time: int


class Container(Protocol):
    """A file format: it turns samples into the bytes of a file."""

    noted: ClassVar[bool]  # it keeps the counts and each frame's note

    def __init__(self, tracks: Tracks, mark: str | None) -> None:
        """`mark` is text that the header must hold as it is."""

    def header(self, frames: int | None = None, end: int = 0, index_at: int = 0) -> bytes:
        """The start of the file, always of one length. The arguments are known at closing."""

    def add(self, sample: Sample, position: int) -> Chunk:
        """What is ready to be written at `position`, the end of the file."""

    def flush(self, position: int) -> Chunk:
        """Whatever `add` has held back."""

    def index(self) -> bytes:
        """The end of the file, which makes seeking quick. The file plays without it."""


class Ticker:
    """A file's time stamps: whole ticks from its first frame, no two the same."""

    def __init__(self, ticks_per_second: int) -> None:
        self._rate = ticks_per_second
        self._start: float | None = None
        self._seconds = 0.0
        self._last = -1
        self._steps: deque[float] = deque(maxlen=300)

    def tick(self, seconds: float) -> int:
        if self._start is None:
            self._start = seconds
        else:
            self._steps.append(seconds - self._seconds)
        self._seconds = seconds
        self._last = max(round((seconds - self._start) * self._rate), self._last + 1)
        return self._last

    @property
    def interval(self) -> float:
        """The usual seconds between frames: the mean, without pauses."""
        if not self._steps:
            return DEFAULT_INTERVAL
        longest = 1.75 * statistics.median_low(self._steps)
        return max(statistics.fmean(s for s in self._steps if s <= longest), 1 / self._rate)

    @property
    def end(self) -> int:
        return max(self._last, 0) + round(self.interval * self._rate)
