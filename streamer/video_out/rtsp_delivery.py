"""The two ways in which RTP reaches an RTSP client. Neither ever waits."""

import asyncio
import contextlib
import re
from collections import deque

from streamer.capture.feeds.listening import port_pair

_RETRY_SECONDS = 0.002  # when the system's buffer is full
_MOST_REPORTS = 64  # that are read at one time


class Delivery:
    """The way to one client."""

    transport: str  # as the answer to SETUP gives it
    shows_life = False  # whether room for a picture means that the client is there

    def send(self, packets: list[bytes]) -> bool:
        """Whether there was room for this picture."""
        raise NotImplementedError

    def has_new_report(self) -> bool:
        """Whether the client has sent RTCP outside its connection since the last call."""
        return False

    def close(self) -> None:
        pass


class _Interleaved(Delivery):
    """Within the RTSP connection."""

    shows_life = True

    def __init__(self, writer: asyncio.StreamWriter, channel: int, room: int) -> None:
        self.transport = f"RTP/AVP/TCP;unicast;interleaved={channel}-{channel + 1}"
        self._connection, self._channel, self._room = writer.transport, channel, room

    def send(self, packets: list[bytes]) -> bool:
        if self._connection.is_closing() or self._connection.get_write_buffer_size() > self._room:
            return False
        self._connection.write(
            b"".join(
                b"$%c%b%b" % (self._channel + _is_rtcp(packet), len(packet).to_bytes(2), packet)
                for packet in packets
            )
        )
        return True


class _Datagrams(Delivery):
    """Over UDP, and only ever to the host that asked."""

    def __init__(self, writer: asyncio.StreamWriter, ports: tuple[int, int], room: int) -> None:
        host, _, *rest = writer.get_extra_info("peername")
        self._places = [(host, port, *rest) for port in ports]
        self._room = room
        # The system takes about 100 kB at a time, and a key frame may be several times that.
        self._waiting: deque[bytes] = deque()
        self._cleanup = contextlib.ExitStack()
        family, place = writer.get_extra_info("socket").family, writer.get_extra_info("sockname")
        self._sockets = port_pair(family, place, self._cleanup)
        for each in self._sockets:
            each.setblocking(False)
        own = self._sockets[0].getsockname()[1]
        self.transport = (
            f"RTP/AVP;unicast;client_port={ports[0]}-{ports[1]};server_port={own}-{own + 1}"
        )

    def send(self, packets: list[bytes]) -> bool:
        backlog = sum(map(len, self._waiting))
        if backlog > self._room:
            return False
        self._waiting.extend(packets)
        return backlog > 0 or self._flush()

    def _flush(self) -> bool:
        """Send what the system takes, and come back for the rest. Returns False on an error."""
        try:
            while self._waiting:
                packet = self._waiting[0]
                self._sockets[_is_rtcp(packet)].sendto(packet, self._places[_is_rtcp(packet)])
                self._waiting.popleft()
        except BlockingIOError:
            asyncio.get_running_loop().call_later(_RETRY_SECONDS, self._flush)
        except OSError:
            self._waiting.clear()
            return False
        return True

    def has_new_report(self) -> bool:
        hosts = set()
        with contextlib.suppress(OSError):  # none is left
            for _ in range(_MOST_REPORTS):
                with contextlib.suppress(ConnectionResetError):  # Windows, after a refused packet
                    hosts.add(self._sockets[1].recvfrom(2048)[1][0])
        return self._places[1][0] in hosts

    def close(self) -> None:
        self._waiting.clear()
        self._cleanup.close()


def choose_delivery(offers: str, writer: asyncio.StreamWriter, room: int) -> Delivery | None:
    """The first in a Transport header that we can do. `room` is the bytes that may wait."""
    for offer in offers.lower().split(","):
        protocol = offer.partition(";")[0].strip()
        if "multicast" in offer or "record" in offer:
            continue
        if protocol == "rtp/avp/tcp":
            channel = re.search(r"interleaved=([0-9]{1,3})", offer)
            return _Interleaved(writer, min(int(channel[1]), 254) if channel else 0, room)
        found = re.search(r"client_port=([0-9]{1,5})(?:-([0-9]{1,5}))?", offer)
        if protocol in ("rtp/avp", "rtp/avp/udp") and found:
            ports = int(found[1]), int(found[2] or int(found[1]) + 1)
            if all(1024 <= port < 2**16 for port in ports):
                with contextlib.suppress(OSError):
                    return _Datagrams(writer, ports, room)
    return None


def _is_rtcp(packet: bytes) -> bool:
    return 200 <= packet[1] <= 204
