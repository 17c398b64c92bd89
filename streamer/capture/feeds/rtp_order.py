"""Puts one RTP stream's packets in order, drops repeats and counts the lost. No I/O."""

import math
from collections import deque
from collections.abc import Iterator

from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.numbering import Numbering
from streamer.capture.feeds.rtp import RtpPacket

REORDER_SECONDS = 0.03  # waited only when a packet is missing
_NUMBERS = 2**16
_MAX_HELD = 512
_MAX_DROPOUT = 3000  # a longer leap is a new numbering, as in RFC 3550
_REMEMBERED = 1024
_RESTART_SECONDS = 0.5  # only old packets for this long: the sender has started again

Due = Iterator[tuple[RtpPacket, bool]]  # packets, and whether there is a gap before each


class Reorderer:
    """A buffer that holds packets back only while an earlier one is missing."""

    def __init__(self, inbox: Inbox) -> None:
        self.next_sequence: int | None = None
        self._inbox = inbox
        self._numbering = Numbering(_NUMBERS)
        self._held: dict[int, tuple[RtpPacket, float]] = {}  # in order of arrival
        self._passed: dict[int, int] = {}  # the hashes of the latest packets, by their numbers
        self._excused: deque[int] = deque(maxlen=64)
        self._newest_stamp = 0
        self._last_new = -math.inf

    def excuse(self, sequence: int) -> None:
        """A packet of another payload type has this number, which the video may or may not skip."""
        self._excused.append(sequence)

    def add(self, packet: RtpPacket, now: float) -> Due:
        if packet.sequence in self._held and self._held[packet.sequence][0] != packet:
            yield from self.release(math.inf)
        expected = self.next_sequence
        if expected is None or (packet.sequence - expected) % _NUMBERS > _MAX_DROPOUT:
            if now - self._last_new < _RESTART_SECONDS and self._is_old(packet):
                return
            yield from self.release(math.inf)
            self.next_sequence, self._newest_stamp = packet.sequence, packet.stamp
        self._last_new = now
        self._held.setdefault(packet.sequence, (packet, now))
        yield from self.release(now)

    def release(self, now: float) -> Due:
        while self._held and (sequence := self.next_sequence) is not None:
            if sequence in self._held:
                self.next_sequence = (sequence + 1) % _NUMBERS
                yield self._pass_on(self._held.pop(sequence)[0])
            elif sequence in self._excused:
                self._excused.remove(sequence)
                self._numbering.excuse(sequence)
                self.next_sequence = (sequence + 1) % _NUMBERS
            elif self._is_worth_waiting(now):
                return
            else:
                self.next_sequence = min(self._held, key=lambda held: (held - sequence) % _NUMBERS)

    def _is_old(self, packet: RtpPacket) -> bool:
        """Whether a packet from behind is a repeat or a straggler, and not just misnumbered."""
        if packet.sequence in self._passed:
            return self._passed[packet.sequence] == hash(packet)
        behind = ((self.next_sequence or 0) - packet.sequence) % _NUMBERS
        return behind <= _REMEMBERED and not self._is_newest(packet.stamp)

    def _is_newest(self, stamp: int) -> bool:
        return 0 < (stamp - self._newest_stamp) % 2**32 < 2**31

    def _is_worth_waiting(self, now: float) -> bool:
        if self._numbering.is_sound is False or not self._inbox.heeds_gaps:
            return False
        _, oldest = next(iter(self._held.values()))
        return now - oldest < REORDER_SECONDS and len(self._held) < _MAX_HELD

    def _pass_on(self, packet: RtpPacket) -> tuple[RtpPacket, bool]:
        self._passed.pop(packet.sequence, None)
        self._passed[packet.sequence] = hash(packet)
        if len(self._passed) > _REMEMBERED:
            del self._passed[next(iter(self._passed))]
        if self._is_newest(packet.stamp):
            self._newest_stamp = packet.stamp
        missing = self._numbering.missing_before(packet.sequence)
        if 0 < missing <= _MAX_DROPOUT and self._inbox.heeds_gaps:
            self._inbox.faults["lost_packets"] += missing
        return packet, missing > 0
