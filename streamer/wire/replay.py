"""One stream's recent frames, kept for subscribers that must not miss any. No I/O here."""

import bisect
from collections import deque
from typing import NamedTuple

from streamer.frame import Frame

RECENT_SECONDS = 2.0  # kept unasked, for a subscriber that is still connecting
FORGET_SECONDS = 120.0
MAX_FOLLOWERS = 1000
_OVERHEAD_BYTES = 4096  # a frame's metrics and metadata


class _Kept(NamedTuple):
    frame: Frame
    size: int
    added: float


class _Follower(NamedTuple):
    next: int
    heard: float


class ReplayBuffer:
    """A queue of frames that grows towards its budget only while a follower is behind."""

    def __init__(self, budget_bytes: int) -> None:
        self.oldest = 0
        self.published = 0
        self._budget = budget_bytes
        self._size = 0
        self._kept: deque[_Kept] = deque()
        self._followers: dict[str, _Follower] = {}

    def add(self, frame: Frame, now: float) -> int:
        """Keep the frame, and return its seq."""
        pixels = sum(plane.nbytes for plane in (frame.raw, frame.image) if plane is not None)
        self._kept.append(_Kept(frame, pixels + _OVERHEAD_BYTES, now))
        self._size += pixels + _OVERHEAD_BYTES
        self.published += 1
        self._trim(now)
        return self.published - 1

    def get(self, seq: int) -> Frame | None:
        return self._kept[seq - self.oldest].frame if self.oldest <= seq < self.published else None

    def find(self, index: int) -> Frame | None:
        place = bisect.bisect_left(self._kept, index, key=lambda kept: kept.frame.index)
        frame = self.get(self.oldest + place)
        return frame if frame and frame.index == index else None

    def is_following(self, client: str) -> bool:
        return client in self._followers

    def follow(self, client: str, next_seq: int, now: float) -> None:
        if client in self._followers or len(self._followers) < MAX_FOLLOWERS:
            self._followers[client] = _Follower(next_seq, now)

    def leave(self, client: str) -> None:
        self._followers.pop(client, None)

    def slowest(self, heard_since: float) -> int | None:
        """The lowest seq that a follower still needs, of those heard from since that time."""
        return min(
            (f.next for f in self._followers.values() if f.heard >= heard_since), default=None
        )

    def is_far_ahead(self, heard_since: float) -> bool:
        """Whether a source that can wait should wait for a follower."""
        slowest = self.slowest(heard_since)
        if slowest is None or not self._kept:
            return False
        room = self._budget // self._kept[-1].size
        return self.published - slowest > min(32, room // 4)

    def _trim(self, now: float) -> None:
        for client in [c for c, f in self._followers.items() if now - f.heard > FORGET_SECONDS]:
            del self._followers[client]
        needed = self.slowest(now - FORGET_SECONDS)
        while len(self._kept) > 1:
            if needed is not None and self.oldest >= needed:
                keep = self._size <= self._budget
            else:
                recent = now - self._kept[0].added < RECENT_SECONDS
                keep = recent and self._size <= self._budget // 4
            if keep:
                return
            self._size -= self._kept.popleft().size
            self.oldest += 1
