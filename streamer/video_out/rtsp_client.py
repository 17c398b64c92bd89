"""The server's side of one RTSP connection (RFC 2326). A session ends with its connection."""

import asyncio
import contextlib
import re
import secrets
import socket
import time
from collections.abc import Mapping
from urllib.parse import unquote

from streamer.capture.feeds.rtsp import Message, Unusual, take_message
from streamer.video_out.broadcast import send_buffer_bytes
from streamer.video_out.rtsp_channel import TRACK, RtspChannel
from streamer.video_out.rtsp_delivery import Delivery, choose_delivery
from streamer.video_out.rtsp_login import Gate

MAX_REQUEST_BYTES = 8192
SETUP_SECONDS = 10.0  # from connecting to having a session
SESSION_SECONDS = 60  # for a sign of life: a request, a report, or room for a picture over TCP

_WRONG_PASSWORD_SECONDS = 0.5
_REPORT_SECONDS = 1.0  # between looks for reports, which are all that some UDP clients send
_REQUEST = re.compile(r"([A-Z_]+) ([!-~\xa1-\uffff]+) RTSP/(\d\.\d)")
_METHODS = (
    "OPTIONS",
    "DESCRIBE",
    "SETUP",
    "PLAY",
    "PAUSE",
    "TEARDOWN",
    "GET_PARAMETER",
    "SET_PARAMETER",
)

_Answer = tuple[str, dict[str, str]]


class RtspClient:
    """One connection to the server, which may play one stream."""

    def __init__(
        self, writer: asyncio.StreamWriter, channels: Mapping[str, RtspChannel], gate: Gate
    ) -> None:
        self.is_admitted = False
        self._writer, self._channels, self._gate = writer, channels, gate
        self._host = (writer.get_extra_info("peername") or [""])[0]
        self._session = secrets.token_hex(8)
        self._channel: RtspChannel | None = None
        self._delivery: Delivery | None = None
        self._deadline = time.monotonic() + SETUP_SECONDS

    async def serve(self, reader: asyncio.StreamReader) -> None:
        buffer = bytearray()
        try:
            while (left := self._deadline - time.monotonic()) > 0:
                if (message := take_message(buffer)) is None:
                    if len(buffer) >= MAX_REQUEST_BYTES:
                        raise Unusual
                    with contextlib.suppress(TimeoutError):
                        room = MAX_REQUEST_BYTES - len(buffer)
                        patience = min(left, _REPORT_SECONDS)
                        if not (data := await asyncio.wait_for(reader.read(room), patience)):
                            return
                        buffer += data
                    if self._delivery and self._delivery.has_new_report():
                        self._note_life()
                    continue
                if isinstance(message, Message) and not message.status:
                    await self._answer(message)
                    await asyncio.wait_for(self._writer.drain(), left)
                self._note_life()
                await asyncio.sleep(0)  # a client that never pauses must not keep the loop
        except Unusual:
            self._writer.write(b"RTSP/1.0 400 Bad Request\r\n\r\n")
        except OSError:
            pass
        finally:
            self._tear_down()

    def send(self, packets: list[bytes]) -> bool:
        assert self._delivery
        was_sent = self._delivery.send(packets)
        if was_sent and self._delivery.shows_life:
            self._note_life()
        return was_sent

    def hang_up(self) -> None:
        self._deadline = 0
        self._writer.transport.abort()

    def _note_life(self) -> None:
        if self._delivery:
            self._deadline = time.monotonic() + SESSION_SECONDS

    async def _answer(self, request: Message) -> None:
        line, number = _REQUEST.fullmatch(request.first_line), request.header("cseq")
        if not line or not re.fullmatch(r"[0-9]{1,10}", number):
            raise Unusual
        (method, url, version), body = line.groups(), ""
        headers: dict[str, str] = {}
        if version != "1.0":
            status = "505 RTSP Version Not Supported"
        elif method == "OPTIONS":
            status, headers = "200 OK", {"Public": ", ".join(_METHODS)}
        elif not await self._admit(request, method):
            status, headers = (
                "401 Unauthorized",
                {"WWW-Authenticate": self._gate.challenge(self._host)},
            )
        elif method not in _METHODS:
            status = "501 Not Implemented"
        elif method not in ("DESCRIBE", "SETUP"):
            status, headers = self._control(request, method)
        elif (channel := self._channel_at(url)) is None:
            status = "404 Not Found"
        elif method == "SETUP":
            status, headers = self._set_up(request, channel)
        else:
            status, body = "200 OK", await channel.describe()
            base = url.partition("?")[0].removesuffix("/")
            headers = {"Content-Type": "application/sdp", "Content-Base": f"{base}/"}
            headers["Content-Length"] = str(len(body))
        lines = [f"RTSP/1.0 {status}", f"CSeq: {number}", *map(": ".join, headers.items())]
        self._writer.write("\r\n".join([*lines, "", body]).encode())

    async def _admit(self, request: Message, method: str) -> bool:
        proof = request.header("authorization")
        self.is_admitted = self.is_admitted or self._gate.admits(self._host, method, proof)
        if proof and not self.is_admitted:
            await asyncio.sleep(_WRONG_PASSWORD_SECONDS)
        return self.is_admitted

    def _channel_at(self, url: str) -> RtspChannel | None:
        """The only stream needs no name."""
        path = re.sub(r"(?i)^rtsp://[^/]*", "", url).partition("?")[0]
        name = unquote(path.removesuffix(TRACK).strip("/"))
        if not name and len(self._channels) == 1:
            return next(iter(self._channels.values()))
        return self._channels.get(name)

    def _set_up(self, request: Message, channel: RtspChannel) -> _Answer:
        self._tear_down()
        room = send_buffer_bytes(channel.bitrate)
        self._delivery = choose_delivery(request.header("transport"), self._writer, room)
        if self._delivery is None:
            return "461 Unsupported Transport", {}
        self._writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, room)
        self._channel = channel
        session = f"{self._session};timeout={SESSION_SECONDS}"
        return "200 OK", {"Transport": self._delivery.transport, "Session": session}

    def _control(self, request: Message, method: str) -> _Answer:
        if method.endswith("_PARAMETER"):  # clients keep their session alive with these
            return "200 OK", {}
        if not self._channel or request.header("session").partition(";")[0] != self._session:
            return "454 Session Not Found", {}
        headers = {"Session": self._session}
        if method == "PLAY":
            self._channel.add(self)
            headers["Range"] = "npt=now-"
        elif method == "PAUSE":
            self._channel.remove(self)
        else:
            self._tear_down()
        return "200 OK", headers

    def _tear_down(self) -> None:
        if self._channel:
            self._channel.remove(self)
        if self._delivery:
            self._delivery.close()
        self._channel = self._delivery = None
