"""An RTSP client for the common case, H.264 or H.265, which is a frame quicker than FFmpeg's.

Any other codec, and any answer that we do not expect, is left to FFmpeg.
"""

import contextlib
import logging
import os
import re
import select
import socket
import time
from collections.abc import Iterator
from urllib.parse import unquote

from streamer.capture.feeds import ffmpeg_link, problems, rtp
from streamer.capture.feeds.address import Address
from streamer.capture.feeds.inbox import Inbox, Track
from streamer.capture.feeds.listening import RECEIVE_BYTES
from streamer.capture.feeds.problems import OPEN_SECONDS
from streamer.capture.feeds.rtsp import Login, Reply, Unusual, describe_video, take_message
from streamer.errors import SourceError

log = logging.getLogger(__name__)

_PORT = 554
_REPORT_SECONDS = 5


def pull(address: Address, transport: str, inbox: Inbox) -> None:
    try:
        with contextlib.ExitStack() as cleanup:
            _play(address, transport == "udp", inbox, cleanup)
        return
    except Unusual:
        problem = None if inbox.last_arrival is None else "the server's stream became garbled"
    except ConnectionRefusedError:
        problem = problems.REFUSED
    except TimeoutError:
        problem = problems.timed_out(over_udp=False)
    except (OSError, UnicodeError) as error:
        problem = str(error) if isinstance(error, SourceError) else problems.failed(error)
    if problem:
        raise SourceError(problem)
    log.debug("leaving this RTSP server to FFmpeg")
    ffmpeg_link.pull(address, transport, inbox)


def _play(address: Address, over_udp: bool, inbox: Inbox, cleanup: contextlib.ExitStack) -> None:
    place = (address.host, address.port or _PORT)
    control = _Control(
        cleanup.enter_context(socket.create_connection(place, OPEN_SECONDS)), address
    )
    methods = control.ask("OPTIONS", control.url).header("public")
    reply = control.ask("DESCRIBE", control.url, Accept="application/sdp")
    base = reply.header("content-base") or reply.header("content-location") or control.url
    video = describe_video(reply.body, base)

    ports = _port_pair(control.socket, cleanup) if over_udp else []
    wish = "RTP/AVP/TCP;unicast;interleaved=0-1"
    if ports:
        wish = "RTP/AVP;unicast;client_port={}-{}".format(*(p.getsockname()[1] for p in ports))
    reply = control.ask("SETUP", video.setup_url, Transport=wish)
    control.session = reply.header("session").partition(";")[0].strip()
    cleanup.callback(control.leave, video.play_url)
    media = _Media(control, ports, reply.header("transport"))
    lifetime = re.search(r"timeout=\s*([1-9]\d{0,5})", reply.header("session"))
    control.ask("PLAY", video.play_url, Range="npt=0.000-")

    track = Track(video.codec, video.parameter_sets or None, lossy=over_udp, probed=True)
    order, depacketiser = rtp.Reorderer(inbox.faults), rtp.Depacketiser(track, inbox)
    keep_alive = "GET_PARAMETER" if "GET_PARAMETER" in methods else "OPTIONS"
    started = renewed = time.monotonic()
    while not inbox.stop.is_set():
        datagrams = list(media.receive())
        now = time.monotonic()
        for packet in filter(None, map(rtp.parse, datagrams)):
            order.add(packet, now)
        for packet, after_loss in order.release(now):
            if packet.payload_type == video.payload_type:
                depacketiser.add(packet, after_loss)
        if inbox.last_arrival is None and now - started > OPEN_SECONDS:
            raise SourceError(problems.timed_out(over_udp))
        if now - renewed > (int(lifetime[1]) if lifetime else 60) / 3:
            renewed = now
            control.send(keep_alive, video.play_url)


class _Control:
    """The TCP connection to the server."""

    def __init__(self, connection: socket.socket, address: Address) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = connection
        self.session = ""
        self.buffer = bytearray()
        self.early_packets: list[tuple[int, bytes]] = []
        authority, slash, path = address.url.removeprefix("rtsp://").partition("/")
        self._credentials, _, place = authority.rpartition("@")
        self.url = f"rtsp://{place}{slash}{path}"
        self._login: Login | None = None
        self._sent = 0

    def ask(self, method: str, url: str, **headers: str) -> Reply:
        self.send(method, url, **headers)
        reply = self._reply()
        if reply.status == 401 and self.renew_login(reply):
            self.send(method, url, **headers)
            reply = self._reply()
        if reply.status == 404 and method in ("OPTIONS", "DESCRIBE"):
            raise SourceError(problems.NOT_FOUND)
        if reply.status != 200:
            raise Unusual
        return reply

    def renew_login(self, refusal: Reply) -> bool:
        if self._credentials:
            user, _, password = self._credentials.partition(":")
            self._login = Login(unquote(user), unquote(password), refusal)
        return bool(self._credentials)

    def send(self, method: str, url: str, **headers: str) -> None:
        self._sent += 1
        headers = {"CSeq": str(self._sent), "User-Agent": "thermal-streamer", **headers}
        if self.session:
            headers["Session"] = self.session
        if self._login:
            headers["Authorization"] = self._login.authorization(method, url)
        lines = [f"{method} {url} RTSP/1.0", *map(": ".join, headers.items()), "", ""]
        self.socket.sendall("\r\n".join(lines).encode())

    def fill(self) -> None:
        if not (data := self.socket.recv(2**16)):
            raise SourceError(problems.CLOSED)
        self.buffer += data

    def leave(self, url: str) -> None:
        """Cameras take few clients, and would keep our place for a minute."""
        with contextlib.suppress(OSError):
            self.socket.setblocking(False)
            self.send("TEARDOWN", url)

    def _reply(self) -> Reply:
        deadline = time.monotonic() + OPEN_SECONDS
        while time.monotonic() < deadline:
            message = take_message(self.buffer)
            if message is None:
                try:
                    self.fill()
                except (SourceError, ConnectionError):
                    raise Unusual from None  # it hung up on our request
            elif isinstance(message, Reply):
                if message.status:
                    return message
            elif len(self.early_packets) < 1024:  # some servers play before they answer PLAY
                self.early_packets.append(message)
        raise TimeoutError


class _Media:
    """The video's RTP packets, from the control connection or from a UDP port."""

    def __init__(self, control: _Control, ports: list[socket.socket], transport: str) -> None:
        self._control = control
        self._ports = ports
        self._server = control.socket.getpeername()[0]
        self._ssrc = os.urandom(4)
        self._reported = time.monotonic()
        channel = re.search(r"interleaved=(\d{1,2})\b", transport)
        if bool(channel) == bool(ports) or "multicast" in transport:
            raise Unusual
        self._channel = int(channel[1]) if channel else None
        found = re.search(r"server_port=(\d{1,5})-(\d{1,5})", transport)
        self._server_ports = [int(port) % 2**16 for port in found.groups()] if found else []
        if ports:  # a packet from each of ours opens the way back through a firewall
            self._send_datagram(0, b"\x80" + bytes(11))
            self._report()

    def receive(self) -> Iterator[bytes]:
        control = self._control
        ready = select.select([control.socket, *self._ports], [], [], rtp.REORDER_SECONDS)[0]
        for port in self._ports:
            if port in ready:
                with contextlib.suppress(ConnectionResetError):  # Windows, after a refused report
                    datagram, sender = port.recvfrom(2**16)
                    if sender[0] == self._server:
                        yield datagram
        if control.socket in ready:
            control.fill()
        while control.early_packets:
            channel, datagram = control.early_packets.pop(0)
            if channel == self._channel:
                yield datagram
        while message := take_message(control.buffer):
            if isinstance(message, Reply):
                if message.status == 401:  # the nonce has grown stale
                    control.renew_login(message)
            elif message[0] == self._channel:
                yield message[1]
        if time.monotonic() - self._reported > _REPORT_SECONDS:
            self._report()

    def _report(self) -> None:
        """An empty RTCP receiver report and our name. Some servers drop a client without them."""
        self._reported = time.monotonic()
        report = b"\x80\xc9\0\1" + self._ssrc + b"\x81\xca\0\4" + self._ssrc + b"\1\x08streamer\0\0"
        if self._channel is None:
            self._send_datagram(1, report)
        else:
            self._control.socket.sendall(
                bytes([ord("$"), self._channel + 1, 0, len(report)]) + report
            )

    def _send_datagram(self, index: int, data: bytes) -> None:
        if self._server_ports:
            with contextlib.suppress(OSError):
                self._ports[index].sendto(data, (self._server, self._server_ports[index]))


def _port_pair(control: socket.socket, cleanup: contextlib.ExitStack) -> list[socket.socket]:
    """An even UDP port and the next, on the address by which we reach the server."""
    host, _, *scope = control.getsockname()
    for _ in range(64):
        with contextlib.ExitStack() as attempt, contextlib.suppress(OSError):
            pair = [
                attempt.enter_context(socket.socket(control.family, socket.SOCK_DGRAM))
                for _ in "ab"
            ]
            pair[0].bind((host, 0, *scope))
            pair[1].bind((host, pair[0].getsockname()[1] ^ 1, *scope))
            pair.sort(key=lambda port: port.getsockname()[1])
            pair[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BYTES)
            cleanup.enter_context(attempt.pop_all())
            return pair
    raise SourceError("no pair of UDP ports is free; try --rtsp-transport tcp")
