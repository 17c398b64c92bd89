"""The connection over which an RTSP server is told what to send."""

import contextlib
import re
import selectors
import socket
import ssl
import time
from collections import deque
from collections.abc import Iterator
from urllib.parse import unquote

from streamer.capture.feeds import problems
from streamer.capture.feeds.address import FeedAddress
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.rtsp import Login, Message, Unusual, skip_garbage, take_message
from streamer.capture.live import LoginRefusedError
from streamer.errors import SourceError

_POLL_SECONDS = 0.05
_MAX_EARLY_PACKETS = 1024


class ControlConnection:
    """One TCP or TLS connection to an RTSP server, with its login and session."""

    def __init__(self, connection: socket.socket, address: FeedAddress, inbox: Inbox) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        self.socket = connection
        self.session = ""
        authority, slash, path = address.url.partition("://")[2].partition("/")
        self._credentials, _, place = authority.rpartition("@")
        self.url = f"{address.scheme}://{place}{slash}{path}"
        self._inbox = inbox
        self._buffer = bytearray()
        self._early_packets: deque[tuple[int, bytes]] = deque(maxlen=_MAX_EARLY_PACKETS)
        self._login: Login | None = None
        self._sent = 0

    def ask(self, method: str, url: str, **headers: str) -> Message:
        """The reply to a request, after logging in if need be. A password is tried only once."""
        self.send(method, url, **headers)
        reply = self._reply()
        # After a login that was accepted, a 401 only means that its nonce has grown stale.
        if reply and reply.status == 401 and self._renew_login(reply):
            self.send(method, url, **headers)
            refusal, reply = reply, self._reply()
            if reply and re.search(r'(?i)stale="?true', reply.header("www-authenticate")):
                self._renew_login(reply)
                self.send(method, url, **headers)
                reply = self._reply()
            reply = reply or refusal  # some hang up on a wrong password
        if reply is None:
            raise Unusual
        if reply.status in problems.REFUSED_LOGINS:
            raise LoginRefusedError(problems.REFUSED_LOGINS[reply.status])
        return reply

    def send(self, method: str, url: str, **headers: str) -> None:
        self._sent += 1
        headers = {"CSeq": str(self._sent), "User-Agent": "thermal-streamer", **headers}
        if self.session:
            headers["Session"] = self.session
        if self._login:
            headers["Authorization"] = self._login.authorization(method, url)
        self._write(f"{method} {url} RTSP/1.0", headers)

    def leave(self, url: str) -> None:
        """Cameras take few clients, and would keep our place for a minute."""
        with contextlib.suppress(OSError):
            self.send("TEARDOWN", url)

    def fill(self) -> None:
        """Take in what has arrived."""
        with contextlib.suppress(BlockingIOError, ssl.SSLWantReadError):
            if not (data := self.socket.recv(2**16)):
                raise SourceError(problems.CLOSED)
            self._buffer += data

    def packets(self) -> Iterator[tuple[int, bytes]]:
        """The interleaved packets that have been taken in, each with its channel."""
        while self._early_packets:
            yield self._early_packets.popleft()
        while True:
            try:
                message = self._take_message()
                if isinstance(message, Message) and message.status == 401:
                    self._renew_login(message)
            except Unusual:
                self._inbox.progress.note_data(time.monotonic())
                if skip_garbage(self._buffer):
                    continue
                return
            if message is None:
                return
            if not isinstance(message, Message):
                yield message

    def _take_message(self) -> Message | tuple[int, bytes] | None:
        while isinstance(message := take_message(self._buffer), Message) and not message.status:
            # A request, by which the server checks that we are still here.
            self._write("RTSP/1.0 200 OK", {"CSeq": message.header("cseq")})
        return message

    def _reply(self) -> Message | None:
        """The next reply, or None if the server hangs up."""
        deadline = time.monotonic() + self._inbox.patience
        with selectors.DefaultSelector() as selector:
            selector.register(self.socket, selectors.EVENT_READ)
            while time.monotonic() < deadline and not self._inbox.stop.is_set():
                message = self._take_message()
                if isinstance(message, Message):
                    return message
                if message:  # some servers play before they answer PLAY
                    self._early_packets.append(message)
                elif selector.select(_POLL_SECONDS):
                    try:
                        self.fill()
                    except (SourceError, ConnectionError):
                        return None
        raise TimeoutError

    def _renew_login(self, refusal: Message) -> bool:
        if self._credentials:
            user, _, password = self._credentials.partition(":")
            self._login = Login(unquote(user), unquote(password), refusal)
        return bool(self._credentials)

    def _write(self, first_line: str, headers: dict[str, str]) -> None:
        lines = [first_line, *map(": ".join, headers.items()), "", ""]
        self.socket.sendall("\r\n".join(lines).encode())
