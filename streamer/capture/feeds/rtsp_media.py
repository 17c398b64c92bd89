"""The way by which an RTSP server's RTP packets come: its control connection, or UDP."""

import contextlib
import ipaddress
import os
import re
import selectors
import socket
import time
from collections.abc import Iterator

from streamer.capture.feeds import rtp
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.listening import RECEIVE_BYTES
from streamer.capture.feeds.rtp import RtpPacket
from streamer.capture.feeds.rtp_order import REORDER_SECONDS
from streamer.capture.feeds.rtsp_control import ControlConnection

_REPORT_SECONDS = 5


class MediaPath:
    """The path that SETUP has agreed on. `ports` are ours for UDP, and none for TCP."""

    def __init__(
        self, control: ControlConnection, ports: list[socket.socket], transport: str, inbox: Inbox
    ) -> None:
        self.over_udp = bool(ports)
        self._control = control
        self._ports = ports
        self._inbox = inbox
        self._selector = selectors.DefaultSelector()
        for each in (control.socket, *ports):
            self._selector.register(each, selectors.EVENT_READ)
        if ports:
            with contextlib.suppress(OSError):  # some systems refuse what is past their limit
                ports[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BYTES)
        channel = re.search(r"interleaved=(\d{1,3})\b", transport)
        self._channel = int(channel[1]) if channel else 0
        self._channel_is_used = False
        self._server = control.socket.getpeername()[0]
        self._source = _source_of(transport) or self._server
        found = re.search(r"server_port=(\d{1,5})", transport)
        self._server_port = int(found[1]) if found and 0 < int(found[1]) < 2**16 - 1 else None
        self._ssrc = os.urandom(4)
        self._reported = 0.0
        # A packet from each of our ports opens the way back through a firewall.
        self._send_datagram(0, b"\x80" + bytes(11))
        self._report()

    def close(self) -> None:
        self._selector.close()

    def receive(self) -> Iterator[RtpPacket]:
        """What arrives within a short wait."""
        for key, _ in self._selector.select(REORDER_SECONDS):
            if key.fileobj is self._control.socket:
                self._control.fill()
            elif isinstance(key.fileobj, socket.socket):
                yield from self._receive_datagram(key.fileobj)
        for channel, data in self._control.packets():
            # Some servers name one channel and use another.
            heeded = channel == self._channel or not self._channel_is_used
            if heeded and (packet := rtp.parse(data)):
                self._channel_is_used |= channel == self._channel
                yield packet
        if time.monotonic() - self._reported > _REPORT_SECONDS:
            self._report()

    def _receive_datagram(self, port: socket.socket) -> Iterator[RtpPacket]:
        with contextlib.suppress(ConnectionResetError):  # Windows, after a refused report
            datagram, sender = port.recvfrom(2**16)
            if packet := rtp.parse(datagram):
                if sender[0] in (self._server, self._source):
                    yield packet
                elif not self._inbox.progress.has_pictures:  # FFmpeg would listen to it
                    self._inbox.progress.note_data(time.monotonic())

    def _report(self) -> None:
        """An empty RTCP receiver report and our name. Some servers drop a client without them.

        Over TCP none is sent, as by FFmpeg: some cameras take it for a garbled request.
        """
        self._reported = time.monotonic()
        report = b"\x80\xc9\0\1" + self._ssrc + b"\x81\xca\0\4" + self._ssrc + b"\1\x08streamer\0\0"
        self._send_datagram(1, report)

    def _send_datagram(self, index: int, data: bytes) -> None:
        if self._ports and self._server_port:
            with contextlib.suppress(OSError):
                self._ports[index].sendto(data, (self._source, self._server_port + index))


def _source_of(transport: str) -> str | None:
    """The address that the server says the packets will come from."""
    found = re.search(r"source=\[?([\w.:]+)", transport)
    with contextlib.suppress(ValueError):
        if found and not (source := ipaddress.ip_address(found[1])).is_unspecified:
            return str(source)
    return None
