"""Video sent to a UDP port. The packets say what it is, so no SDP file is needed.

FFmpeg's demuxers see that a picture is complete only when the next one starts, which holds RTP
back by one frame and MPEG-TS by two. Ours hand a picture over with its last packet.
"""

import socket
import time
from collections.abc import Callable
from typing import NamedTuple

from streamer.capture.feeds import mpegts, nal, rtp
from streamer.capture.feeds.address import Address
from streamer.capture.feeds.elementary import Splitter
from streamer.capture.feeds.inbox import Inbox, Track
from streamer.capture.feeds.listening import bound_socket

_TAKEOVER_SECONDS = 0.5  # a sender that gives no video for this long gives way to another
_UNKNOWN = (
    "packets arrive, but no video is recognised yet; send MPEG-TS, or RTP with H.264 or H.265 "
    "and parameter sets before each key frame (GStreamer: config-interval=-1; "
    "ffmpeg copying a file: -bsf:v h264_mp4toannexb)"
)


class Format(NamedTuple):
    content: str  # "mpegts" or a codec
    ssrc: int | None = None  # the RTP stream's id, if it comes in RTP


def listen(address: Address, inbox: Inbox) -> None:
    nothing = f"nothing arrives on UDP {address.place}{address.reach_hint()}"
    receiver = Receiver(inbox)
    heard = 0.0
    with bound_socket(address, socket.SOCK_DGRAM) as port:
        port.settimeout(rtp.REORDER_SECONDS)
        while not inbox.stop.is_set():
            try:
                datagram, sender = port.recvfrom(2**16)
            except TimeoutError:
                receiver.idle(time.monotonic())
                if time.monotonic() - heard > 1:
                    inbox.note = nothing
                continue
            heard = time.monotonic()
            receiver.add(datagram, sender, heard)
            inbox.note = _UNKNOWN if heard - (inbox.last_arrival or 0) > 1 else nothing


def identify(datagram: bytes) -> Format | None:
    """The format, if decoding can begin with this datagram."""
    if mpegts.starts_with_packets(datagram):
        return Format("mpegts")
    if packet := rtp.parse(datagram):
        if mpegts.starts_with_packets(packet.payload):
            return Format("mpegts", packet.ssrc)
        codec = rtp.codec_of(packet.payload)
        return Format(codec, packet.ssrc) if codec else None
    if datagram.startswith((nal.START, nal.START[1:])):
        codec = nal.codec_of(nal.split(datagram))
        return Format(codec) if codec else None
    return None


class Receiver:
    """Follows one sender at a time."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self._sender: object = None
        self._format: Format | None = None
        self._since = 0.0
        self._order = rtp.Reorderer(inbox.faults)
        self._add_bytes: Callable[[bytes], None] = lambda data: None
        self._depacketiser: rtp.Depacketiser | None = None

    def add(self, datagram: bytes, sender: object, now: float) -> None:
        if self._format is None or self._is_silent(now):
            found = identify(datagram)
            # RTP names its stream, which may move to another port, as mobile networks make it.
            if found and (found != self._format or (found.ssrc is None and sender != self._sender)):
                self._follow(found, sender, now)
        if self._format is None:
            return
        if self._format.ssrc is None:
            if sender == self._sender:
                self._add_bytes(datagram)
        elif (packet := rtp.parse(datagram)) and packet.ssrc == self._format.ssrc:
            self._order.add(packet, now)
            self.idle(now)

    def idle(self, now: float) -> None:
        for packet, after_loss in self._order.release(now):
            if self._depacketiser:
                self._depacketiser.add(packet, after_loss)
            else:
                self._add_bytes(packet.payload)

    def _is_silent(self, now: float) -> bool:
        return now - max(self._since, self._inbox.last_arrival or 0) > _TAKEOVER_SECONDS

    def _follow(self, found: Format, sender: object, now: float) -> None:
        inbox = self._inbox
        if inbox.last_arrival is not None and inbox.last_arrival >= self._since:
            inbox.faults["reconnects"] += 1
        self._format, self._sender, self._since = found, sender, now
        self._order = rtp.Reorderer(inbox.faults)
        self._depacketiser = None
        if found.content == "mpegts":
            self._add_bytes = mpegts.Demuxer(inbox, counts_loss=found.ssrc is None).add
        elif found.ssrc is None:
            self._add_bytes = Splitter(Track(found.content), inbox).add
        else:
            self._depacketiser = rtp.Depacketiser(Track(found.content), inbox)
