"""An MPEG transport stream's first video, and its KLV. No I/O."""

from collections.abc import Iterator

from streamer.capture.feeds.elementary import Splitter, is_key
from streamer.capture.feeds.inbox import MAX_PICTURE_BYTES, Inbox, Track, make_picture

PACKET_BYTES = 188
_SYNC = 0x47
_START_CODE = b"\0\0\1"
_CODECS = {0x01: "mpeg2video", 0x02: "mpeg2video", 0x10: "mpeg4", 0x1B: "h264", 0x24: "hevc"}
_PRIVATE, _METADATA = 0x06, 0x15
_MAX_KLV_BYTES = 2**17


def starts_with_packets(data: bytes) -> bool:
    return len(data) >= PACKET_BYTES and set(data[::PACKET_BYTES]) == {_SYNC}


class Demuxer:
    def __init__(self, inbox: Inbox, counts_loss: bool = True) -> None:
        self._inbox = inbox
        self._counts_loss = counts_loss
        self._rest = b""
        self._sections: dict[int, bytes] = {0: b""}  # by packet id, as are the next two
        self._streams: dict[int, _Video | _Klv] = {}
        self._previous: dict[int, bytes] = {}
        self._program: tuple[int, bytes] | None = None
        self._layout: list[tuple[int, str]] = []

    def add(self, data: bytes) -> None:
        """Take any piece of the stream: ffmpeg's datagrams, for one, end in mid-packet."""
        if self._rest and not starts_with_packets(data):
            data = self._rest + data
        at = 0
        while at + PACKET_BYTES <= len(data):
            end = at + PACKET_BYTES
            if data[at] == _SYNC and (end == len(data) or data[end] == _SYNC):
                self._add_packet(data[at:end])
                at = end
            elif (at := data.find(_SYNC, at + 1)) < 0:
                at = len(data)
        self._rest = data[at:]

    def _add_packet(self, packet: bytes) -> None:
        pid, starts = _pid(packet, 1), bool(packet[1] & 0x40)
        if packet[1] & 0x80 or not packet[3] & 0x10:  # damaged, or without payload
            return
        adaptation = packet[4 : 5 + packet[4]] if packet[3] & 0x20 else b""
        payload = packet[4 + len(adaptation) :]
        if pid in self._sections and payload:
            self._add_section(pid, payload, starts)
        elif stream := self._streams.get(pid):
            previous, self._previous[pid] = self._previous.get(pid), packet
            if packet == previous:
                return
            announced = len(adaptation) > 1 and adaptation[1] & 0x80
            if previous and not announced and (packet[3] - previous[3]) % 16 != 1:
                stream.note_loss()
                if self._counts_loss:  # a four-bit counter cannot tell how many
                    self._inbox.faults["lost_packets"] += 1
            stream.add(payload, starts, _is_stuffed(adaptation))

    def _add_section(self, pid: int, payload: bytes, starts: bool) -> None:
        if not starts and not self._sections[pid]:
            return
        section = payload[1 + payload[0] :] if starts else self._sections[pid] + payload
        size = 3 + int.from_bytes(section[1:3]) % 4096
        self._sections[pid] = section if len(section) < size else b""
        if not 12 <= size <= len(section) or crc(section[:size]):
            return
        body = section[8 : size - 4]
        if pid == 0 and section[0] == 0:
            maps = [
                _pid(body, at + 2) for at in range(0, len(body) - 3, 4) if any(body[at : at + 2])
            ]
            self._sections = {pid: self._sections.get(pid, b"") for pid in (0, *maps)}
            if self._program and self._program[0] not in maps:
                self._program = None
        elif section[0] == 2 and self._program in (None, (pid, section[3:5])):
            layout = list(_streams_of(body))
            if any(content != "klv" for _, content in layout):
                self._program = (pid, section[3:5])
                self._lay_out(layout)

    def _lay_out(self, layout: list[tuple[int, str]]) -> None:
        kept = {pid: self._streams[pid] for pid, _ in set(layout) & set(self._layout)}
        self._layout = layout
        self._streams = {
            pid: kept.get(pid)
            or (_Klv(self._inbox) if content == "klv" else _Video(Track(content), self._inbox))
            for pid, content in layout
        }


def _streams_of(program_map: bytes) -> Iterator[tuple[int, str]]:
    at = 4 + int.from_bytes(program_map[2:4]) % 4096
    seen: dict[int, str] = {}
    while at + 5 <= len(program_map):
        kind, pid = program_map[at], _pid(program_map, at + 1)
        end = at + 5 + int.from_bytes(program_map[at + 3 : at + 5]) % 4096
        if kind in _CODECS and set(seen.values()) <= {"klv"}:
            seen[pid] = _CODECS[kind]
        elif kind in (_PRIVATE, _METADATA) and b"KLVA" in program_map[at + 5 : end]:
            seen[pid] = "klv"
        at = end
    yield from seen.items()


def _pid(data: bytes, at: int) -> int:
    return (data[at] & 0x1F) << 8 | data[at + 1]


def _is_stuffed(adaptation: bytes) -> bool:
    """Whether the packet was padded to its size, which muxers do where their data runs out."""
    if len(adaptation) < 2:
        return bool(adaptation)
    flags = adaptation[1]
    if flags & 0x03:  # fields of variable length
        return False
    used = 2 + 6 * bool(flags & 0x10) + 6 * bool(flags & 0x08) + bool(flags & 0x04)
    return len(adaptation) > used or not flags


def crc(data: bytes) -> int:
    """MPEG's CRC-32, which is zero over a whole undamaged section."""
    value = 0xFFFFFFFF
    for byte in data:
        value ^= byte << 24
        for _ in range(8):
            value = value << 1 ^ (0x104C11DB7 if value & 0x80000000 else 0)
    return value


def _is_whole(pes: bytearray) -> bool:
    """Whether a PES packet states its length, as video need not, and has reached it."""
    return len(pes) > 6 and 6 < 6 + (pes[4] << 8 | pes[5]) <= len(pes)


def _open_pes(pes: bytearray) -> tuple[bytes, int | None]:
    """A PES packet's payload and time stamp."""
    if len(pes) < 9 or not pes.startswith(_START_CODE):
        return b"", None
    stamp = None
    if pes[7] & 0x80:
        bits = int.from_bytes(pes[9:14])
        stamp = (bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF
    return bytes(pes[9 + pes[8] :]), stamp


class _Video:
    """Takes each PES packet for one picture, until the sender shows that it is not so."""

    def __init__(self, track: Track, inbox: Inbox) -> None:
        self._track = track
        self._inbox = inbox
        self._pes = bytearray()
        self._trust_stuffing = True
        self._just_ended = False
        self._splitter: Splitter | None = None

    def note_loss(self) -> None:
        self._end()  # what follows a hole cannot be decoded, and may be another picture's
        self._just_ended = False

    def add(self, payload: bytes, starts: bool, stuffed: bool) -> None:
        if starts:
            self._end()
        elif not self._pes:
            if self._just_ended:
                self._trust_stuffing = False
            return
        self._pes += payload
        unbounded = self._pes[4:6] == b"\0\0"
        self._just_ended = stuffed and unbounded and self._trust_stuffing
        if self._just_ended or _is_whole(self._pes) or len(self._pes) > MAX_PICTURE_BYTES:
            self._end()

    def _end(self) -> None:
        data, stamp = _open_pes(self._pes)
        self._pes = bytearray()
        if not data:
            return
        if self._splitter is None and not data.startswith((_START_CODE, b"\0" + _START_CODE)):
            self._splitter = Splitter(self._track, self._inbox)
        if self._splitter:
            self._splitter.add(data)
        else:
            key = is_key(self._track.codec, data)
            self._inbox.put(make_picture(self._track, data, stamp, key))


class _Klv:
    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._pes = bytearray()

    def note_loss(self) -> None:
        self._end()

    def add(self, payload: bytes, starts: bool, stuffed: bool) -> None:
        if starts:
            self._end()
        if starts or self._pes:
            self._pes += payload
        if _is_whole(self._pes) or len(self._pes) > _MAX_KLV_BYTES:
            self._end()

    def _end(self) -> None:
        data, _ = _open_pes(self._pes)  # the KLV parser steps over the headers of metadata cells
        self._pes = bytearray()
        if data:
            self._inbox.put_klv(data)
