"""Video sent to a UDP port. The packets say what it is, so no SDP file is needed."""

import contextlib
import math
import socket
import time
from collections import deque
from typing import Any, NamedTuple

from streamer.capture.feeds import mpegts, rtp, syntax
from streamer.capture.feeds.address import FeedAddress
from streamer.capture.feeds.framer import Framer
from streamer.capture.feeds.inbox import FeedTrack, Inbox
from streamer.capture.feeds.listening import bound_socket
from streamer.capture.feeds.progress import Progress
from streamer.capture.feeds.rtp_order import REORDER_SECONDS
from streamer.capture.feeds.rtp_reader import (
    TAKEOVER_SECONDS,
    RtpReader,
    TransportStreamPayload,
    VideoPayload,
)
from streamer.capture.feeds.udp_rescue import STATIC_TYPES, UdpRescue

# A host that sends from so many ports in a row, in this time, opens a socket for each send.
_ROAMING_PORTS, _ROAMING_SECONDS = 8, 10
_UNKNOWN = (
    "packets arrive, but no video is recognised yet; send MPEG-TS, or RTP with H.264 or H.265 "
    "and parameter sets before each key frame (GStreamer: config-interval=-1; "
    "ffmpeg copying a file: -bsf:v h264_mp4toannexb)"
)

Sender = tuple[Any, ...]  # a host and a port
_NOBODY: Sender = (None, None)


class SenderFormat(NamedTuple):
    """What a sender's datagrams hold."""

    content: str  # "mpegts" or a codec
    ssrc: int | None = None  # this and the next if it comes in RTP
    payload_type: int | None = None


def listen(address: FeedAddress, inbox: Inbox) -> None:
    nothing = f"nothing arrives on UDP {address.place}{address.reach_hint()}"
    heard = 0.0
    with (
        bound_socket(address, socket.SOCK_DGRAM) as port,
        contextlib.closing(UdpReceiver(inbox)) as receiver,
    ):
        port.settimeout(REORDER_SECONDS)
        while not inbox.stop.is_set():
            try:
                datagram, sender = port.recvfrom(2**16)
            except TimeoutError:
                if time.monotonic() - heard > 1:
                    inbox.note = nothing
            else:
                heard = time.monotonic()
                receiver.add(datagram, sender, heard)
                inbox.note = _UNKNOWN if receiver.silence(heard) > 1 else nothing
            receiver.idle(time.monotonic())


def identify(datagram: bytes) -> SenderFormat | None:
    """The format, if one of our readers can begin with this datagram."""
    if mpegts.starts_with_packets(datagram):
        return SenderFormat("mpegts")
    if packet := rtp.parse(datagram):
        in_packets = mpegts.starts_with_packets(packet.payload)
        content = "mpegts" if in_packets else rtp.codec_of(packet.payload)
        return SenderFormat(content, packet.ssrc, packet.payload_type) if content else None
    units = syntax.split(datagram) if syntax.starts_with_unit(datagram) else []
    # With its top bit set, the first is no NAL unit but the header of a program stream.
    codec = syntax.codec_of(units) if units and units[0][0] < 0x80 else None
    return SenderFormat(codec) if codec else None


class UdpReceiver:
    """The follower of one sender at a time, through our readers or else through FFmpeg's."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._sender = _NOBODY
        self._format: SenderFormat | None = None
        self._reader: RtpReader | mpegts.TsDemuxer | Framer | None = None
        self._since = -math.inf
        self._ports: deque[tuple[int, float]] = deque(maxlen=_ROAMING_PORTS)  # of its host
        self._rescue: UdpRescue | None = None
        self._previous: tuple[Sender, rtp.RtpPacket | None] | None = None

    def add(self, datagram: bytes, sender: Sender, now: float) -> None:
        sender = self._known_as(sender, now)
        if self._rescue and self._rescue.sender == sender:
            self._rescue.add(datagram)
            # Until FFmpeg plays, ours go on looking for a start, unless they have had their go.
            if self._rescue.is_playing or sender == self._sender:
                return
        silent = self.silence(now) > TAKEOVER_SECONDS
        if silent and (found := identify(datagram)) and self._is_new(found, sender):
            self._follow(found, sender, now)
            silent = False
        followed = self._read(datagram, sender, now)
        # A sender whose video we have read may go on with sound or padding alone.
        if silent and not (followed and self._inbox.progress.has_pictures):
            self._inbox.progress.note_data(now)
        if self._inbox.progress.is_stuck and self._rescue is None:
            self._start_rescue(datagram, sender, followed)

    def idle(self, now: float) -> None:
        if rescue := self._rescue:
            if rescue.is_playing or rescue.sender == self._sender:
                self._format = self._reader = None
            if rescue.has_ended or (self._inbox.progress.has_pictures and not rescue.is_playing):
                self.close()
                if self._reader is None:
                    self._sender, self._inbox.progress = _NOBODY, Progress()
        if self._reader:
            self._reader.idle(now)

    def silence(self, now: float) -> float:
        """For how long the sender has given no picture."""
        return now - max(self._since, self._inbox.last_arrival or -math.inf)

    def close(self) -> None:
        if self._rescue:
            self._rescue.close()
            self._rescue = None

    def _known_as(self, sender: Sender, now: float) -> Sender:
        if sender[0] != self._sender[0]:
            return sender
        if not self._ports or self._ports[-1][0] != sender[1]:
            self._ports.append((sender[1], now))
        recent = {port for port, since in self._ports if now - since < _ROAMING_SECONDS}
        return self._sender if len(recent) == _ROAMING_PORTS else sender

    def _is_new(self, found: SenderFormat, sender: Sender) -> bool:
        # RTP names its stream, which may move to another port, as mobile networks make it.
        return found != self._format or (found.ssrc is None and sender != self._sender)

    def _read(self, datagram: bytes, sender: Sender, now: float) -> bool:
        """Give the datagram to our reader, if it is of the stream that we follow."""
        reader = self._reader
        if isinstance(reader, RtpReader):
            packet = rtp.parse(datagram)
            if packet and self._format and packet.ssrc == self._format.ssrc:
                self._sender = sender
            if packet and sender == self._sender:
                reader.add(packet, now)
        elif sender == self._sender and isinstance(reader, Framer):
            self._inbox.progress.note_data(now)
            reader.add(datagram)
        elif sender == self._sender and isinstance(reader, mpegts.TsDemuxer):
            reader.add(datagram, now)
        return reader is not None and sender == self._sender

    def _follow(self, found: SenderFormat, sender: Sender, now: float) -> None:
        inbox = self._inbox
        if inbox.last_arrival is not None and inbox.last_arrival >= self._since:
            inbox.faults["reconnects"] += 1
        self.close()
        self._format, self._sender, self._since = found, sender, now
        if found.content == "mpegts" and found.payload_type is None:
            self._reader = mpegts.TsDemuxer(inbox)
        elif found.payload_type is None:
            self._reader = Framer(FeedTrack(found.content), inbox)
        elif found.content == "mpegts":
            self._reader = RtpReader(found.payload_type, TransportStreamPayload(inbox), inbox)
        else:
            payload = VideoPayload(FeedTrack(found.content), inbox)
            self._reader = RtpReader(found.payload_type, payload, inbox)
        inbox.progress, inbox.harmless_gaps, inbox.has_lost_video = Progress(), 0, False

    def _start_rescue(self, datagram: bytes, sender: Sender, followed: bool) -> None:
        """Hand the sender over, if FFmpeg can be told what it sends."""
        packet = rtp.parse(datagram)
        previous, self._previous = self._previous, (sender, packet)
        if followed and self._format:
            payload_type, content = self._format.payload_type, self._format.content
        elif previous is None or previous[0] != sender:
            return
        elif packet and previous[1] and packet.ssrc == previous[1].ssrc:
            if packet.payload_type not in STATIC_TYPES:
                return
            payload_type, content = packet.payload_type, None
        else:
            payload_type, content = None, None
        self._inbox.progress = Progress()
        self._rescue = UdpRescue(sender, payload_type, content, self._inbox)
