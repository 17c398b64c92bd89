"""The elementary streams inside MPEG-TS, whose data comes in PES packets. No I/O."""

from abc import ABC, abstractmethod

from streamer.capture.feeds.framer import Framer
from streamer.capture.feeds.inbox import FeedTrack, Inbox
from streamer.capture.feeds.numbering import Numbering
from streamer.capture.feeds.syntax import START_CODE

_FIXED_HEADER_BYTES = 9
_NEARLY_FULL = 65_000  # a packet this long was probably cut off by its 16-bit length
_MAX_KLV_BYTES = 2**17


class PesStream(ABC):
    """One elementary stream. A PES packet's length only hints at its end; muxers get it wrong."""

    def __init__(self) -> None:
        self.numbering = Numbering(16)
        self.last_packet: tuple[int, bytes] | None = None  # its counter and payload
        self._started = False
        self._header: bytes | None = None  # while it is incomplete
        self._left: int | None = None  # of the stated length
        self._is_full = False
        self._lengths_mislead = False

    def add(self, payload: bytes, starts: bool, stuffed: bool) -> None:
        stamp = None
        if starts and START_CODE.startswith(payload[:3]):
            self._started, self._header = True, b""
            self.flush()
        if self._header is not None:
            self._header = data = self._header + payload
            if len(data) < _FIXED_HEADER_BYTES or len(data) < _FIXED_HEADER_BYTES + data[8]:
                return
            size, length = _FIXED_HEADER_BYTES + data[8], int.from_bytes(data[4:6])
            self._left = 6 + length - size if length and not self._lengths_mislead else None
            self._is_full = length > _NEARLY_FULL
            self._header, payload, stamp = None, data[size:], _stamp_of(data[:size])
        if not self._started:
            return
        ends = stuffed
        if self._left is not None:
            if 0 <= self._left < len(payload) and not payload[self._left :].strip(b"\xff"):
                payload = payload[: self._left]  # padded where it should have been stuffed
            self._left -= len(payload)
            if self._left < 0:
                self._left, self._lengths_mislead = None, True
            else:
                ends = self._left == 0
        self.add_data(payload, stamp, ends and not self._is_full)

    def note_gap(self, certain: bool = False) -> None:
        self._left = None  # what follows may be of another PES packet

    def flush(self) -> None:  # noqa: B027
        """The PES packet has ended."""

    @abstractmethod
    def add_data(self, data: bytes, stamp: int | None, ends: bool) -> None:
        """Take a piece of the stream. `ends` hints that it is the last of its PES packet."""


def _stamp_of(header: bytes) -> int | None:
    if not header[7] & 0x80 or len(header) < _FIXED_HEADER_BYTES + 5:
        return None
    bits = int.from_bytes(header[9:14])
    return (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF


class VideoPes(PesStream):
    """A stream of video, in which a PES packet may hold a picture, part of one or several."""

    def __init__(self, track: FeedTrack, inbox: Inbox) -> None:
        super().__init__()
        self.framer = Framer(track, inbox)

    def note_gap(self, certain: bool = False) -> None:
        super().note_gap()
        self.framer.note_gap(certain)

    def add_data(self, data: bytes, stamp: int | None, ends: bool) -> None:
        self.framer.add(data, stamp)
        if ends:
            self.framer.hint_end()


class KlvPes(PesStream):
    """A stream of KLV, which is passed on a PES packet at a time."""

    def __init__(self, inbox: Inbox) -> None:
        super().__init__()
        self._inbox = inbox
        self._data = bytearray()

    def flush(self) -> None:
        if self._data:
            self._inbox.put_klv(bytes(self._data))
            self._data.clear()

    def add_data(self, data: bytes, stamp: int | None, ends: bool) -> None:
        self._data += data
        if ends or len(self._data) > _MAX_KLV_BYTES:
            self.flush()
