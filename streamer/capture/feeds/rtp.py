"""RTP (RFC 3550) with H.264 (RFC 6184) or H.265 (RFC 7798). No I/O."""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from streamer.capture.feeds import nal
from streamer.capture.feeds.inbox import MAX_PICTURE_BYTES, Inbox, Track, make_picture

REORDER_SECONDS = 0.03  # waited only when a packet is missing
_MAX_HELD = 512
_RESTART_PACKETS = 16  # so many in a row from the past: the sender has started again
_HEADER = struct.Struct(">BBHII")
_RTCP_TYPES = range(192, 224)
_AGGREGATE = {"h264": 24, "hevc": 48}
_FRAGMENT = {"h264": 28, "hevc": 49}


class Packet(NamedTuple):
    marker: bool
    payload_type: int
    sequence: int
    stamp: int
    ssrc: int
    payload: bytes


def parse(datagram: bytes) -> Packet | None:
    if len(datagram) <= _HEADER.size:
        return None
    flags, kind, sequence, stamp, ssrc = _HEADER.unpack_from(datagram)
    if flags >> 6 != 2 or kind in _RTCP_TYPES:
        return None
    start = _HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:  # an extension
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    end = len(datagram) - (datagram[-1] if flags & 0x20 else 0)
    if start > end:
        return None
    return Packet(kind >= 0x80, kind & 0x7F, sequence, stamp, ssrc, datagram[start:end])


def codec_of(payload: bytes) -> str | None:
    for codec in _AGGREGATE:
        if payload and nal.codec_of(_whole_units(codec, payload)) == codec:
            return codec
    return None


def _whole_units(codec: str, payload: bytes) -> Iterator[bytes]:
    if nal.kind(codec, payload) < _AGGREGATE[codec]:
        yield payload
    elif nal.kind(codec, payload) == _AGGREGATE[codec]:
        at = nal.HEADER_BYTES[codec]
        while at + 2 < len(payload):
            end = at + 2 + int.from_bytes(payload[at : at + 2])
            if end > at + 2:
                yield payload[at + 2 : end]
            at = end


class Reorderer:
    """Puts packets in order, drops repeats and counts the lost."""

    def __init__(self, faults: Counter[str]) -> None:
        self._faults = faults
        self._next: int | None = None
        self._held: dict[int, tuple[Packet, float]] = {}  # in order of arrival
        self._from_the_past = 0
        self._after_loss = False

    def add(self, packet: Packet, now: float) -> None:
        if self._next is not None and (packet.sequence - self._next) % 2**16 >= 2**15:
            self._from_the_past += 1
            if self._from_the_past < _RESTART_PACKETS:
                return
            self._next, self._after_loss = None, True
            self._held.clear()
        if self._next is None:
            self._next = packet.sequence
        self._from_the_past = 0
        self._held.setdefault(packet.sequence, (packet, now))

    def release(self, now: float) -> Iterator[tuple[Packet, bool]]:
        """The packets that are due, and whether some were lost just before each."""
        while self._held and self._next is not None:
            if self._next not in self._held:
                _, oldest = next(iter(self._held.values()))
                if now - oldest < REORDER_SECONDS and len(self._held) < _MAX_HELD:
                    return
                lost = min((sequence - self._next) % 2**16 for sequence in self._held)
                self._faults["lost_packets"] += lost
                self._next, self._after_loss = (self._next + lost) % 2**16, True
            packet, _ = self._held.pop(self._next)
            self._next = (self._next + 1) % 2**16
            after_loss, self._after_loss = self._after_loss, False
            yield packet, after_loss


class Depacketiser:
    """Joins packets, given in order, into pictures."""

    def __init__(self, track: Track, inbox: Inbox) -> None:
        self._track = track
        self._codec = track.codec
        self._inbox = inbox
        self._units: list[bytes] = []
        self._fragments: list[bytes] = []
        self._bytes = 0
        self._has_slice = False
        self._stamp = 0
        self._trust_marker = True
        self._marked_stamp: int | None = None

    def add(self, packet: Packet, after_loss: bool) -> None:
        if after_loss:
            self._end_fragments()  # the start of a slice is better than none of it
        if packet.stamp != self._stamp:
            self._end_picture()
            self._stamp = packet.stamp
        payload = packet.payload
        self._bytes += len(payload) + 64  # with what Python spends on holding it
        if self._bytes > MAX_PICTURE_BYTES:
            self._inbox.faults["damaged_frames"] += 1
            self._units, self._fragments, self._bytes, self._has_slice = [], [], 0, False
        elif payload and nal.kind(self._codec, payload) == _FRAGMENT[self._codec]:
            self._add_fragment(payload)
        elif payload:
            for unit in _whole_units(self._codec, payload):
                self._add_unit(unit)
        if packet.marker and self._trust_marker and self._end_picture():
            self._marked_stamp = packet.stamp

    def _add_fragment(self, payload: bytes) -> None:
        size = nal.HEADER_BYTES[self._codec]
        if len(payload) <= size:
            return
        flags = payload[size]
        if flags & 0x80:
            self._end_fragments()
            if self._codec == "h264":
                self._fragments = [bytes([payload[0] & 0xE0 | flags & 0x1F])]
            else:
                self._fragments = [bytes([payload[0] & 0x81 | (flags & 0x3F) << 1, payload[1]])]
        if self._fragments:
            self._fragments.append(payload[size + 1 :])
        if flags & 0x40:
            self._end_fragments()

    def _end_fragments(self) -> None:
        fragments, self._fragments = self._fragments, []
        if fragments:
            self._add_unit(b"".join(fragments))

    def _add_unit(self, unit: bytes) -> None:
        if nal.is_first_slice(self._codec, unit):
            self._end_picture()
            self._marked_stamp = None
        elif nal.is_slice(self._codec, unit) and self._stamp == self._marked_stamp:
            self._trust_marker = False  # this sender marks every slice, not the picture's last
        self._has_slice |= nal.is_slice(self._codec, unit)
        self._units.append(unit)

    def _end_picture(self) -> bool:
        self._end_fragments()
        if not self._has_slice:
            return False
        units, self._units, self._bytes, self._has_slice = self._units, [], 0, False
        data = nal.START + nal.START.join(units)
        key = nal.has_key(self._codec, units)
        self._inbox.put(make_picture(self._track, data, self._stamp, key))
        return True
