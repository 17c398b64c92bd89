"""An MPEG transport stream's first video, and its KLV. No I/O."""

from collections.abc import Iterator

from streamer.capture.feeds.inbox import FeedTrack, Inbox
from streamer.capture.feeds.pes import KlvPes, PesStream, VideoPes

PACKET_BYTES = 188
_SYNC = 0x47
_CODECS = {0x01: "mpeg2video", 0x02: "mpeg2video", 0x10: "mpeg4", 0x1B: "h264", 0x24: "hevc"}
_PRIVATE, _METADATA = 0x06, 0x15


def starts_with_packets(data: bytes) -> bool:
    return len(data) >= PACKET_BYTES and set(data[::PACKET_BYTES]) == {_SYNC}


class TsDemuxer:
    """A reader of one transport stream, which follows its first program with video."""

    def __init__(self, inbox: Inbox, is_bare: bool = True) -> None:
        self._inbox = inbox
        self._is_bare = is_bare  # else its carrier tells of losses
        self._rest = b""
        self._sections: dict[int, bytes] = {0: b""}  # by packet id, as is the next
        self._streams: dict[int, PesStream] = {}
        self._video: VideoPes | None = None
        self._program: tuple[int, bytes] | None = None
        self._layout: list[tuple[int, str]] = []

    def add(self, data: bytes, now: float) -> None:
        """Take any piece of the stream: ffmpeg's datagrams, for one, end in mid-packet."""
        if self._rest and not starts_with_packets(data):
            data = self._rest + data
        at = 0
        while at + PACKET_BYTES <= len(data):
            end = at + PACKET_BYTES
            if data[at] == _SYNC and (end == len(data) or data[end] == _SYNC):
                self._add_packet(data[at:end], now)
                at = end
            elif (at := data.find(_SYNC, at + 1)) < 0:
                at = len(data)
        self._rest = data[at:]

    def note_gap(self, certain: bool) -> None:
        """For a carrier that knows of a loss, which a four-bit counter may miss."""
        if self._video:
            self._video.note_gap(certain)

    def idle(self, now: float) -> None:
        if self._video:
            self._video.framer.idle(now)

    def _add_packet(self, packet: bytes, now: float) -> None:
        pid, starts, counter = _pid(packet, 1), bool(packet[1] & 0x40), packet[3] & 0x0F
        adaptation = packet[4 : 5 + packet[4]] if packet[3] & 0x20 else b""
        payload = packet[4 + len(adaptation) :] if packet[3] & 0x10 else b""
        stream = self._streams.get(pid)
        if pid in self._sections and payload:
            self._add_section(pid, payload, starts)
        elif stream and not payload:
            stream.numbering.excuse(counter)  # it should not count, but with some muxers it does
        elif stream and not packet[1] & 0x80:  # else it is marked as damaged, and leaves a gap
            # A packet may be sent twice. Flat video repeats too, which only a counter tells apart.
            if stream.last_packet == (counter, payload) and (
                stream.numbering.is_sound or len(set(payload)) > len(payload) // 4
            ):
                return
            stream.last_packet = counter, payload
            announced = len(adaptation) > 1 and adaptation[1] & 0x80
            if stream.numbering.missing_before(counter) and not announced:
                stream.note_gap()
                if self._is_bare and self._inbox.heeds_gaps:
                    self._inbox.faults["lost_packets"] += 1  # the counter cannot tell how many
            if stream is self._video:
                self._inbox.progress.note_data(now)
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
        self._streams = {pid: kept.get(pid) or self._open(content) for pid, content in layout}
        videos = (stream for stream in self._streams.values() if isinstance(stream, VideoPes))
        self._video = next(videos, None)

    def _open(self, content: str) -> PesStream:
        if content == "klv":
            return KlvPes(self._inbox)
        # A four-bit counter does not show the loss of sixteen packets.
        return VideoPes(FeedTrack(content, hides_losses=self._is_bare), self._inbox)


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
