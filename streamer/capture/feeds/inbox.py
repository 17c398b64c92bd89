"""What a link hands to the decoder, and the bounded queue between their threads."""

import threading
import time
from collections import Counter, deque
from dataclasses import dataclass, field

import av

MAX_PICTURE_BYTES = 32 * 2**20
_MAX_WAITING_BYTES = 64 * 2**20
_MAX_WAITING = 2048


@dataclass(frozen=True, eq=False)
class Track:
    """One run of coded video. A new track gets a new decoder."""

    codec: str
    extradata: bytes | None = None
    tick: float = 1 / 90_000  # the time stamps' unit, in seconds
    lossy: bool = True  # whether the transport can lose pictures
    probed: bool = False  # it may start with old pictures, from probing or a server's cache


@dataclass(slots=True)
class Picture:
    """One coded frame."""

    track: Track
    packet: av.Packet
    key: bool  # decoding can start here
    arrived: float = field(default_factory=time.monotonic)
    time_ns: int = field(default_factory=time.time_ns)
    lost_before: int = 0  # pictures that the full inbox turned away


def make_picture(track: Track, data: bytes, stamp: int | None, key: bool) -> Picture:
    packet = av.Packet(len(data))  # unlike a wrapped buffer, this has the padding decoders read
    packet.update(data)
    packet.pts = stamp
    return Picture(track, packet, key)


class Inbox:
    def __init__(self, faults: Counter[str]) -> None:
        self.faults = faults
        self.stop = threading.Event()  # asks the link to end
        self.note = ""  # the link's explanation of a silence
        self.klv: deque[tuple[bytes, float]] = deque(maxlen=256)  # with arrival times
        self.last_arrival: float | None = None
        self._changed = threading.Condition()
        self._pictures: deque[Picture] = deque()
        self._bytes = 0
        self._turned_away = 0
        self._ending: BaseException | None = None

    def __len__(self) -> int:
        return len(self._pictures)

    def put(self, picture: Picture) -> None:
        with self._changed:
            self.last_arrival = picture.arrived
            if self._bytes > _MAX_WAITING_BYTES or len(self._pictures) >= _MAX_WAITING:
                self._turned_away += 1
                return
            picture.lost_before, self._turned_away = self._turned_away, 0
            self._pictures.append(picture)
            self._bytes += picture.packet.size
            self._changed.notify()

    def put_klv(self, data: bytes) -> None:
        self.klv.append((data, time.monotonic()))

    def end(self, reason: BaseException) -> None:
        """Have `take` raise `reason` after the last picture."""
        with self._changed:
            self._ending = reason
            self._changed.notify()

    def take(self, timeout: float) -> Picture | None:
        with self._changed:
            self._changed.wait_for(lambda: self._pictures or self._ending, timeout)
            if self._pictures:
                self._bytes -= self._pictures[0].packet.size
                return self._pictures.popleft()
            if self._ending:
                raise self._ending
            return None
