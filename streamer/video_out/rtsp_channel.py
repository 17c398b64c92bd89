"""A broadcast as RTP packets, for the clients of the RTSP server. Runs in the server's loop."""

import asyncio
import base64
import contextlib
import threading
from typing import Protocol

import av

from streamer.recording.annex_b import parameter_sets
from streamer.status import SinkHealth
from streamer.video_out.broadcast import Broadcast
from streamer.video_out.picture import TICKS_PER_SECOND, LivePicture, packet_of

TRACK = "trackID=0"

_RTP_OPTIONS = {"packetsize": "1200", "flush_packets": "1", "payload_type": "96"}
_DESCRIBE_SECONDS = 1.5
_MAX_WAITING = 64


class Audience(Protocol):
    """A client that plays."""

    def send(self, packets: list[bytes]) -> bool:
        """Whether there was room for this picture."""


class _Packetiser:
    """FFmpeg's RTP muxer, which writes to us once for each packet."""

    def __init__(self, first: LivePicture) -> None:
        self._packets: list[bytes] = []
        self._container = av.open(self, "w", format="rtp", container_options=_RTP_OPTIONS)
        width, height = first.size
        self._video = self._container.add_mux_stream("h264", width=width, height=height)
        self._start = first.seconds

    def write(self, packet: bytes) -> None:
        self._packets.append(packet)

    def pack(self, picture: LivePicture) -> list[bytes]:
        ticks, self._packets = round((picture.seconds - self._start) * TICKS_PER_SECOND), []
        self._container.mux(packet_of(picture.data, self._video, ticks, picture.key))
        return self._packets


class RtspChannel:
    """One stream of the server. Its packets are made once, for all clients."""

    def __init__(self, broadcast: Broadcast, loop: asyncio.AbstractEventLoop) -> None:
        self.bitrate = broadcast.bitrate
        self._broadcast, self._loop = broadcast, loop
        self._users = 0
        self._is_in_step: dict[Audience, bool] = {}  # whether it has had all since a key frame
        self._starting: set[Audience] = set()
        self._packetiser: _Packetiser | None = None
        self._parameter_sets: tuple[bytes, ...] = ()
        self._has_key = asyncio.Event()
        self._room = threading.Semaphore(_MAX_WAITING)
        self._last_number: int | None = None
        self._lost = 0

    def health(self) -> SinkHealth:
        if self._users and self._broadcast.problem:
            return SinkHealth("failing", self._broadcast.problem, self._lost)
        if clients := len(self._is_in_step):
            return SinkHealth("ok", f"{clients} client{'s' * (clients > 1)}", self._lost)
        return SinkHealth("waiting", "no client is playing", self._lost)

    async def describe(self) -> str:
        """The session description. Some recorders want the parameter sets in it."""
        self._use(+1)
        try:
            with contextlib.suppress(TimeoutError):  # the source is away, and may yet come
                await asyncio.wait_for(self._has_key.wait(), _DESCRIBE_SECONDS)
            units = self._parameter_sets
        finally:
            self._use(-1)
        format = "packetization-mode=1"
        if units:
            sets = b",".join(map(base64.b64encode, units)).decode()
            format += f";profile-level-id={units[0][1:4].hex()};sprop-parameter-sets={sets}"
        lines = [
            *("v=0", "o=- 0 0 IN IP4 0.0.0.0", "s=thermal-streamer", "c=IN IP4 0.0.0.0", "t=0 0"),
            *("a=control:*", "a=range:npt=now-", "m=video 0 RTP/AVP 96"),
            *("a=rtpmap:96 H264/90000", f"a=fmtp:96 {format}", f"a=control:{TRACK}", ""),
        ]
        return "\r\n".join(lines)

    def add(self, client: Audience) -> None:
        if client not in self._is_in_step:
            self._is_in_step[client] = False
            self._starting.add(client)
            self._use(+1)
            self._broadcast.ask_for_key()

    def remove(self, client: Audience) -> None:
        if self._is_in_step.pop(client, None) is not None:
            self._starting.discard(client)
            self._use(-1)

    def _use(self, change: int) -> None:
        if not self._users:
            self._broadcast.join(self._receive)
        self._users += change
        if not self._users:
            self._broadcast.leave(self._receive)
            self._has_key.clear()
            self._last_number, self._parameter_sets = None, ()

    def _receive(self, picture: LivePicture) -> None:
        """On the broadcast's thread, which waits for the loop alone, and never for a client."""
        if self._room.acquire(timeout=1):
            with contextlib.suppress(RuntimeError):  # the server has just closed
                self._loop.call_soon_threadsafe(self._hand_out, picture)

    def _hand_out(self, picture: LivePicture) -> None:
        self._room.release()
        if not self._users:
            return
        if picture.key:
            self._parameter_sets = parameter_sets(picture.data)
            self._has_key.set()
        if self._last_number is not None:
            self._lost += picture.number - self._last_number - 1
        self._last_number = picture.number
        self._packetiser = self._packetiser or _Packetiser(picture)
        packets = self._packetiser.pack(picture)
        for client, was_in_step in list(self._is_in_step.items()):
            is_in_step = (was_in_step or picture.key) and client.send(packets)
            self._is_in_step[client] = is_in_step
            if is_in_step:
                self._starting.discard(client)
            elif client not in self._starting:
                self._lost += 1
