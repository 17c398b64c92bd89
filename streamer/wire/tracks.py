"""A subscriber's account of one stream in one publisher run: what came, and what to ask for.

No I/O here; the time is passed in.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import TypeAlias

from streamer.status import FINAL
from streamer.wire.messages import FrameHeader, Header, Message, Part, Status
from streamer.wire.requests import MAX_REPLAY_FRAMES, Follow, Leave, Newest, Replay, Request

Parts: TypeAlias = dict[str, Message]

_CLOCK_DRIFT = 5e-4  # how fast two machines' clocks may part
_UNANSWERED_SECONDS = 0.5
_WINDOW_BYTES = 48 * 2**20
_HEADER_BYTES = 4096  # about, once decoded


@dataclass(frozen=True)
class Gap:
    """`count` published frames that never arrived, with indices from `first` to `last`."""

    stream: str
    first: int
    last: int
    count: int


def size_of(parts: Parts) -> int:
    """Video counts as decoded too: a few bytes of it can stand for many pixels."""
    size = sum(len(part.payload) + _HEADER_BYTES for part in parts.values())
    if "video" in parts:
        header = header_of(parts)
        size += header.width * header.height
    return size


def header_of(parts: Parts) -> FrameHeader:
    header = next(iter(parts.values())).header
    assert isinstance(header, FrameHeader)
    return header


class Track(ABC):
    """A subscriber's account of one stream in one run of its publisher."""

    def __init__(self, first: Header, parts: list[Part]) -> None:
        self.stream = first.stream
        self.run = first.run
        self.status: Status | None = None
        self.heard = 0.0
        self.lag = 0.0  # how much longer the last message took than the quickest
        self._parts = parts
        self._offset = math.inf  # our clock less the publisher's, plus the quickest journey
        self._asked_at: float | None = None

    def hear(self, message: Message, now: float) -> None:
        header = message.header
        drift = _CLOCK_DRIFT * (now - self.heard)
        self._offset = min(self._offset + drift, now - header.uptime)
        self.lag = now - header.uptime - self._offset
        self.heard = now
        if isinstance(header, Status):
            self.status = header
            # Had the request arrived, its answer would have come ahead of this status.
            sent = now - self.lag
            if self._asked_at is not None and sent > self._asked_at + _UNANSWERED_SECONDS:
                self._asked_at = None
            self._note_status(header)
        elif isinstance(header, FrameHeader) and message.part in self._parts:
            self._note_part(header.seq, message)

    @property
    def is_final(self) -> bool:
        return self.status is not None and self.status.state in FINAL

    @property
    def lacking(self) -> list[Part]:
        """The parts that we want, and that this publisher does not have."""
        return [part for part in self._parts if self.status and part not in self.status.parts]

    def is_starting(self, heard_since: float) -> bool:
        return self.heard > heard_since and bool(self.status and self.status.state == "starting")

    def is_stranded(self, heard_since: float) -> bool:
        """Whether the publisher finished and left while frames were still owed."""
        return self.heard < heard_since and self.is_final and not self.is_complete()

    @abstractmethod
    def _note_status(self, status: Status) -> None: ...

    @abstractmethod
    def _note_part(self, seq: int, message: Message) -> None: ...

    @abstractmethod
    def take(self) -> Parts | Gap | None:
        """What the consumer should have next."""

    @abstractmethod
    def requests(self, now: float, pushed: bool) -> list[Request]:
        """What to ask for now. `pushed` tells whether frames also come unasked."""

    @abstractmethod
    def is_complete(self) -> bool:
        """Whether the run is over, and nothing more will come of it."""

    def note_arrival(self, message: Message, now: float) -> None:  # noqa: B027
        """The message that was just heard owes its `lag` to the link, not to this process."""

    def abandon(self) -> None:  # noqa: B027
        """The publisher is gone: make do with what has come."""


class LatestTrack(Track):
    """A track that keeps only the newest whole frame."""

    def __init__(self, first: Header, parts: list[Part]) -> None:
        super().__init__(first, parts)
        self._next = 0
        self._joining: tuple[int, Parts] = (-1, {})
        self._ready: Parts | None = None
        self._stale: Parts | None = None  # what was ready, until it is known to be outdated

    def _note_status(self, status: Status) -> None:
        pass

    def _note_part(self, seq: int, message: Message) -> None:
        if seq < max(self._next, self._joining[0]):
            return
        if seq > self._joining[0]:
            self._joining = (seq, {})
        parts = self._joining[1]
        parts[message.part] = message
        if len(parts) == len(self._parts):
            self._ready, self._stale, self._next, self._asked_at = parts, None, seq + 1, None

    def discard(self) -> None:
        """Fetch the newest frame in place of the one at hand. It may prove to be the same."""
        if self._ready:
            self._stale, self._ready = self._ready, None
            self._next -= 1
        self._asked_at = None

    def take(self) -> Parts | None:
        published = self.status.published if self.status else None
        if self._stale and self.is_final and published == self._next + 1:  # none newer will come
            self._ready, self._stale, self._next = self._stale, None, self._next + 1
        ready, self._ready = self._ready, None
        return ready

    def requests(self, now: float, pushed: bool) -> list[Request]:
        if (pushed and not self._stale) or self._asked_at is not None:
            return []
        self._asked_at = now
        return [Newest(stream=self.stream, run=self.run, parts=self._parts, next=self._next)]

    def is_complete(self) -> bool:
        return self.is_final


class OrderedTrack(Track):
    """A track that gives every frame in order, fetching again what was dropped on the way."""

    def __init__(self, first: Header, parts: list[Part], start: int) -> None:
        super().__init__(first, parts)
        self._next = start  # everything before it is in `_ready`, or was taken
        self._published = start  # everything before it has been sent, whether or not it came
        self._oldest = 0
        self._last_index = -1 if start == 0 else None
        self._newest_index = -1
        self._lost = 0
        self._window = 16
        self._joining: dict[int, Parts] = {}
        self._ready: deque[Parts | Gap] = deque()
        self._request_id = 0
        self._reported: tuple[int, float] = (-1, -math.inf)
        self._abandoned = False

    @property
    def behind(self) -> float:
        """How far the publisher is ahead of the consumer, in windows."""
        return (self._published - self._next + len(self._ready)) / self._window

    @property
    def backlog(self) -> int:
        """How many published frames the consumer has neither had nor been told of."""
        ready = sum(item.count if isinstance(item, Gap) else 1 for item in self._ready)
        return self._published - self._next + self._lost + ready

    def _note_status(self, status: Status) -> None:
        self._published = max(self._published, status.published)
        self._oldest = max(self._oldest, min(status.oldest, self._published))
        self._newest_index = max(self._newest_index, status.last_index)
        if status.answers == self._request_id:
            self._asked_at = None
        self._advance()

    def _note_part(self, seq: int, message: Message) -> None:
        self._published = max(self._published, seq)
        if self._next <= seq < self._limit():
            parts = self._joining.setdefault(seq, {})
            parts[message.part] = message
            room = min(max(_WINDOW_BYTES // size_of(parts), 4), 256)
            if len(parts) < len(self._parts):
                self._window = min(self._window, room)
            else:
                self._window = room
                self._published = max(self._published, seq + 1)
                self._advance()

    def _limit(self) -> int:
        return self._next + self._window - len(self._ready)

    def _has(self, seq: int) -> bool:
        return len(self._joining.get(seq, ())) == len(self._parts)

    def _advance(self) -> None:
        while True:
            if self._has(self._next):
                parts = self._joining.pop(self._next)
                header = header_of(parts)
                self._close_gap(header.index - 1)
                self._ready.append(parts)
                self._last_index = header.index
                self._next += 1
            elif self._next < self._oldest:
                self._joining.pop(self._next, None)
                resume = min([self._oldest, *self._joining])
                self._lost += resume - self._next
                self._next = resume
            else:
                break
        if self.is_complete():
            self._close_gap(self._newest_index)

    def _close_gap(self, last: int) -> None:
        if self._lost:
            first = last - self._lost + 1 if self._last_index is None else self._last_index + 1
            last = max(last, first + self._lost - 1)
            self._ready.append(Gap(self.stream, first, last, self._lost))
            self._lost = 0

    def take(self) -> Parts | Gap | None:
        return self._ready.popleft() if self._ready else None

    def requests(self, now: float, pushed: bool) -> list[Request]:
        asks: list[Request] = []
        position, told_at = self._reported
        if self.is_complete():
            if told_at < math.inf:
                self._reported = (self._next, math.inf)
                asks.append(Leave(stream=self.stream, run=self.run))
            return asks
        waited = now - told_at
        if self._next - position >= 8 or waited > (0.02 if self._next > position else 0.5):
            self._reported = (self._next, now)
            asks.append(Follow(stream=self.stream, run=self.run, next=self._next))
        if self._asked_at is None and self._next < self._published:
            span = range(self._next, min(self._published, self._limit()))
            if seqs := [seq for seq in span if not self._has(seq)][:MAX_REPLAY_FRAMES]:
                self._asked_at = now
                self._request_id += 1
                asks.append(
                    Replay(
                        stream=self.stream,
                        run=self.run,
                        id=self._request_id,
                        parts=self._parts,
                        seqs=seqs,
                    )
                )
        return asks

    def is_complete(self) -> bool:
        return (self.is_final or self._abandoned) and self._next >= self._published

    def abandon(self) -> None:
        self._abandoned = True
        self._oldest = self._published
        self._advance()
