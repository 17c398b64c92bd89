"""An evenly spread sample of the inputs' frames."""

import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import TypeVar

from streamer import meta
from streamer.capture import is_path, make_source
from streamer.capture.files import expand
from streamer.capture.options import SourceOptions
from streamer.capture.reader import FrameReader
from streamer.capture.source import Source
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.redaction import redact_url

log = logging.getLogger(__name__)

LEAD_IN = 20  # frames, for the gain and the clean-up to settle as they would in a run
LEAD_IN_PIXELS = 2**24
ENDLESS_STRIDE = 30  # frames between the samples of a source that has no end
PATIENCE_SECONDS = 10.0

Item = TypeVar("Item")


@dataclass(frozen=True)
class Excerpt:
    """A sampled frame, last, after those that led up to it."""

    name: str
    number: int | None  # the frame's index in its source; None for a still
    frames: tuple[Frame, ...]


@dataclass
class _Piece:
    """One file or live source, and how many frames the sample takes from it."""

    location: str
    name: str
    length: int | None  # None for a source with no end
    wanted: int = 1


class Sampler:
    """Excerpts spread over the inputs. `tick` is told what is being read, and may raise."""

    def __init__(
        self, inputs: Sequence[str], count: int, options: SourceOptions, tick: Callable[[str], None]
    ) -> None:
        self.left_out: list[str] = []  # why some files are not in the sample
        self._options = options
        self._tick = tick
        groups = [_locations(location) for location in dict.fromkeys(inputs)]
        if len(groups) > count:
            log.warning("sampling %d of %d inputs; raise --frames for more", count, len(groups))
        shares = _share(count, [len(group) for group in groups])
        chosen = [
            at for group, n in zip(groups, shares, strict=True) for at in _spread(group, n) if n
        ]
        names = _names(list(dict.fromkeys(chosen)))
        self._pieces = [piece for item in names.items() if (piece := self._measure(*item))]
        lengths = [count if piece.length is None else piece.length for piece in self._pieces]
        for piece, wanted in zip(self._pieces, _share(count, lengths), strict=True):
            piece.wanted = wanted

    def __len__(self) -> int:
        return sum(piece.wanted for piece in self._pieces)

    def __iter__(self) -> Generator[Excerpt, None, None]:
        found = False
        for piece in self._pieces:
            try:
                for excerpt in self._excerpts(piece):
                    found = True
                    yield excerpt
            except SourceError as error:
                self._leave_out(piece.location, piece.name, error)
        if not found:
            raise SourceError(self.left_out[0] if self.left_out else "the inputs hold no frames")

    def _leave_out(self, location: str, name: str, error: SourceError) -> None:
        self.left_out.append(str(error).replace(location, name))

    def _measure(self, location: str, name: str) -> _Piece | None:
        if not is_path(location):
            return _Piece(location, name, None)
        try:
            with make_source(location, self._options) as source:
                length = source.info.frame_count or sum(1 for _ in self._read(source, name))
        except SourceError as error:
            self._leave_out(location, name, error)
            return None
        return _Piece(location, name, length)

    def _excerpts(self, piece: _Piece) -> Iterator[Excerpt]:
        length = piece.wanted * ENDLESS_STRIDE if piece.length is None else piece.length
        due = deque(_spread(range(length), piece.wanted))
        recent: deque[Frame] = deque()
        pending = None
        for place, frame in enumerate(
            self._read(make_source(piece.location, self._options), piece.name)
        ):
            assert frame.raw is not None
            recent.append(frame)
            while len(recent) > 1 + min(LEAD_IN, LEAD_IN_PIXELS // frame.raw.size):
                recent.popleft()
            if meta.SHUTTER.get(frame):
                continue
            pending = Excerpt(piece.name, None if length == 1 else frame.index, tuple(recent))
            if place >= due[0]:
                yield pending
                pending = None
                due.popleft()
                if not due:
                    return
        if pending:  # the footage was shorter than it said
            yield pending
        elif len(due) == piece.wanted:
            raise SourceError(f"{piece.name} has no frame with the shutter open")

    def _read(self, source: Source, name: str) -> Iterator[Frame]:
        with FrameReader(source, name, timeout=0.25) as frames:
            waiting_since = time.monotonic()
            while True:
                self._tick(name)
                try:
                    yield next(frames)
                    waiting_since = time.monotonic()
                except StopIteration:
                    return
                except TimeoutError:
                    if time.monotonic() - waiting_since > PATIENCE_SECONDS:
                        raise SourceError(
                            f"no frame from {name} for {PATIENCE_SECONDS:g} s; "
                            "streamer info shows why"
                        ) from None


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count` items, from the middles of equal parts."""
    count = min(count, len(items))
    return [items[(2 * part + 1) * len(items) // (2 * count)] for part in range(count)]


def _share(count: int, capacities: Sequence[int]) -> list[int]:
    """`count`, divided as evenly as the capacities allow."""
    shares = [0] * len(capacities)
    while count and (open_ := [i for i, most in enumerate(capacities) if shares[i] < most]):
        for i in _spread(open_, count):
            shares[i] += 1
            count -= 1
    return shares


def _locations(location: str) -> list[str]:
    if not is_path(location):
        return [location]
    return [str(path.absolute()) for path in expand(location, logging.getLogger(__name__).warning)]


def _names(locations: Sequence[str]) -> dict[str, str]:
    """A report gets passed around, so a file shows no more of its path than tells it apart."""
    paths = {location: PurePath(location) for location in locations if is_path(location)}
    names = {location: redact_url(location) for location in locations}
    for location, path in paths.items():
        kept, alike = 1, [other.parts for other in paths.values() if other != path]
        while alike := [parts for parts in alike if parts[-kept:] == path.parts[-kept:]]:
            kept += 1
        names[location] = PurePath(*path.parts[-kept:]).as_posix()
    return names
