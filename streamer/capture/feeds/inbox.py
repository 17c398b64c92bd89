"""What a link hands to the decoder, and the bounded queue between their threads."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import av

from streamer.capture.feeds.pace import LEAST_PATIENCE
from streamer.capture.feeds.progress import Progress
from streamer.capture.feeds.syntax import EntryPoint
from streamer.threads import start_thread

_MAX_WAITING_BYTES = 64 * 2**20
_MAX_WAITING = 2048
_MAX_HARMLESS_GAPS = 3


@dataclass(frozen=True, eq=False)
class FeedTrack:
    """One run of coded video. A new track gets a new decoder."""

    codec: str
    extradata: bytes | None = None
    tick: float = 1 / 90_000  # the time stamps' unit, in seconds
    lossy: bool = True  # whether the transport can lose pictures
    hides_losses: bool = False  # some of them show only in the time stamps
    probed: bool = False  # it may start with old pictures, from probing or a server's cache
    rescued: bool = False  # FFmpeg reads it because our own reader got nowhere


@dataclass(slots=True)
class CodedPicture:
    """One frame, before decoding."""

    track: FeedTrack
    packet: av.Packet
    entry: EntryPoint = EntryPoint.NONE
    damaged: bool = False  # part of it, or of what it refers to, did not arrive
    after_gap: bool = False  # whole pictures may be missing before it
    on_hint: bool = False  # only a hint says that it is whole
    cut_short: bool = False  # more of it has come since; the link sets this, even during decoding
    amends: bool = False  # it is the whole of the previous one, which was passed on too early
    held: float = 0  # seconds from its last byte until it was known to be complete
    arrived: float = field(default_factory=time.monotonic)
    time_ns: int = field(default_factory=time.time_ns)
    lost_before: int = 0  # pictures that the full inbox turned away

    @property
    def received(self) -> float:
        """When its last byte came."""
        return self.arrived - self.held


class Inbox:
    """The queue of one connection's pictures, and what else its link and decoder share."""

    def __init__(self, faults: Counter[str], patience: float = LEAST_PATIENCE) -> None:
        self.faults = faults
        self.patience = patience  # seconds that the link waits for a server
        self.stop = threading.Event()  # asks the link to end
        self.note = ""  # the link's explanation of a silence
        self.klv: deque[tuple[bytes, float]] = deque(maxlen=256)  # with arrival times
        self.last_arrival: float | None = None
        self.progress = Progress()
        self.harmless_gaps = 0  # gaps in a row in the packets' numbers that cost the video nothing
        self.has_lost_video = False  # whether the decoder has borne out any such gap
        self._changed = threading.Condition()
        self._pictures: deque[CodedPicture] = deque()
        self._bytes = 0
        self._turned_away = 0
        self._ending: BaseException | None = None

    def __len__(self) -> int:
        return len(self._pictures)

    @property
    def heeds_gaps(self) -> bool:
        """Whether a gap in the packets' numbers is worth waiting at, and counting as a loss."""
        return self.harmless_gaps < _MAX_HARMLESS_GAPS

    def put(self, picture: CodedPicture) -> None:
        with self._changed:
            self.last_arrival = picture.arrived
            self.progress.note_picture()
            if self._bytes > _MAX_WAITING_BYTES or len(self._pictures) >= _MAX_WAITING:
                self._turned_away += 1
                return
            picture.lost_before, self._turned_away = self._turned_away, 0
            self._pictures.append(picture)
            self._bytes += picture.packet.size
            self._changed.notify()

    def put_klv(self, data: bytes) -> None:
        self.klv.append((data, time.monotonic()))

    def start_thread(self, target: Callable[..., None], *arguments: object) -> threading.Thread:
        """Start a thread of the link. What it raises, `take` raises after the last picture."""

        def run() -> None:
            try:
                target(*arguments)
            except Exception as error:
                with self._changed:
                    self._ending = error
                    self._changed.notify()

        return start_thread("feed", run)

    def take(self, timeout: float) -> CodedPicture | None:
        with self._changed:
            self._changed.wait_for(lambda: self._pictures or self._ending, timeout)
            if self._pictures:
                self._bytes -= self._pictures[0].packet.size
                return self._pictures.popleft()
            if self._ending:
                raise self._ending
            return None
