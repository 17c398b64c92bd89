"""Picks one video out of the RTP packets that arrive, and passes it on. No I/O."""

import dataclasses
from collections import deque

from streamer.capture.feeds import rtp
from streamer.capture.feeds.framer import Framer
from streamer.capture.feeds.inbox import FeedTrack, Inbox
from streamer.capture.feeds.mpegts import TsDemuxer
from streamer.capture.feeds.rtp import RtpPacket
from streamer.capture.feeds.rtp_order import Due, Reorderer
from streamer.capture.feeds.syntax import starts_with_unit

TAKEOVER_SECONDS = 0.5  # a sender that gives no video for this long gives way to another
_MAX_RIVALS = 1024
_ROAMING_SSRCS = 5  # so many in the place of ours are one sender that keeps changing its SSRC


class VideoPayload:
    """The unpacker of H.264 or H.265 payloads. It believes the stream over the description."""

    def __init__(self, track: FeedTrack, inbox: Inbox) -> None:
        self._inbox = inbox
        self._framer = Framer(track, inbox)
        self._sets_end_bits = False

    def note_gap(self, certain: bool) -> None:
        self._framer.note_gap(certain)

    def add(self, packet: RtpPacket, now: float) -> None:
        track = self._framer.track
        other = "hevc" if track.codec == "h264" else "h264"
        piece = rtp.unpack(track.codec, packet.payload)
        continues_unit = piece and not starts_with_unit(piece)  # most do, so look no further
        if not continues_unit and rtp.holds_parameter_set(other, packet.payload):
            track = dataclasses.replace(track, codec=other, extradata=None)
            self._framer, piece = Framer(track, self._inbox), rtp.unpack(other, packet.payload)
        self._inbox.progress.note_data(now)
        self._framer.add(piece, packet.stamp)
        if packet.marker:
            ends_unit = rtp.end_bit(track.codec, packet.payload)
            self._sets_end_bits |= ends_unit is True
            if ends_unit is not False or not self._sets_end_bits:
                self._framer.hint_end()

    def idle(self, now: float) -> None:
        self._framer.idle(now)


class TransportStreamPayload:
    """The unpacker of MPEG-TS payloads (RFC 2250)."""

    def __init__(self, inbox: Inbox) -> None:
        self._demuxer = TsDemuxer(inbox, is_bare=False)

    def note_gap(self, certain: bool) -> None:
        self._demuxer.note_gap(certain)

    def add(self, packet: RtpPacket, now: float) -> None:
        self._demuxer.add(packet.payload, now)

    def idle(self, now: float) -> None:
        self._demuxer.idle(now)


class RtpReader:
    """A follower of one payload type and one SSRC, since each SSRC numbers its packets apart."""

    def __init__(
        self, payload_type: int, payload: VideoPayload | TransportStreamPayload, inbox: Inbox
    ) -> None:
        self._payload_type = payload_type
        self._payload = payload
        self._inbox = inbox
        self._order = Reorderer(inbox)
        self._ssrc: int | None = None
        self._ssrcs_mislead = False
        self._rivals: deque[RtpPacket] = deque(maxlen=_MAX_RIVALS)  # since the last picture
        self._rivals_since = 0.0
        self._last_arrival = inbox.last_arrival

    def add(self, packet: RtpPacket, now: float) -> None:
        if packet.payload_type != self._payload_type:
            if self._ssrc is not None or not rtp.codec_of(packet.payload):
                if packet.ssrc == self._ssrc:
                    self._order.excuse(packet.sequence)
                return
            self._payload_type = packet.payload_type  # the description was wrong
        if self._is_followed(packet):
            self._ssrc = packet.ssrc
            self._pass_on(self._order.add(packet, now), now)
        else:
            self._add_rival(packet, now)

    def idle(self, now: float) -> None:
        self._pass_on(self._order.release(now), now)
        self._payload.idle(now)

    def _is_followed(self, packet: RtpPacket) -> bool:
        if self._ssrc in (None, packet.ssrc) or self._ssrcs_mislead:
            return True
        # A new SSRC whose numbers carry on is the same stream.
        return packet.sequence == self._order.next_sequence and not self._rivals

    def _add_rival(self, packet: RtpPacket, now: float) -> None:
        """Keep another SSRC's packet, in case ours has given its last picture."""
        if not self._rivals or self._last_arrival != self._inbox.last_arrival:
            self._rivals.clear()
            self._rivals_since, self._last_arrival = now, self._inbox.last_arrival
        is_new = not self._rivals or self._rivals[-1].ssrc != packet.ssrc
        self._rivals.append(packet)
        if is_new and len({rival.ssrc for rival in self._rivals}) >= _ROAMING_SSRCS:
            self._ssrcs_mislead = True
        elif now - self._rivals_since > TAKEOVER_SECONDS:
            if self._last_arrival is not None:
                self._inbox.faults["reconnects"] += 1
            self._ssrc, self._order = packet.ssrc, Reorderer(self._inbox)
            self._payload.note_gap(certain=True)
        else:
            return
        while self._rivals:
            if (rival := self._rivals.popleft()).ssrc == self._ssrc or self._ssrcs_mislead:
                self._pass_on(self._order.add(rival, now), now)

    def _pass_on(self, due: Due, now: float) -> None:
        for packet, after_gap in due:
            if after_gap:
                self._payload.note_gap(certain=False)
            self._payload.add(packet, now)
