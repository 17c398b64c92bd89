"""The two ways in which RTP reaches an RTSP client. Neither ever waits."""

import asyncio
import contextlib
import re
import socket

_PORT_TRIES = 20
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

    def __init__(self, writer: asyncio.StreamWriter, ports: tuple[int, int]) -> None:
        host, _, *rest = writer.get_extra_info("peername")
        self._places = [(host, port, *rest) for port in ports]
        self._sockets = _bind_pair(writer)
        own = self._sockets[0].getsockname()[1]
        self.transport = (
            f"RTP/AVP;unicast;client_port={ports[0]}-{ports[1]};server_port={own}-{own + 1}"
        )

    def send(self, packets: list[bytes]) -> bool:
        try:
            for packet in packets:
                self._sockets[_is_rtcp(packet)].sendto(packet, self._places[_is_rtcp(packet)])
        except OSError:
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
        for each in self._sockets:
            each.close()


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
                    return _Datagrams(writer, ports)
    return None


def _is_rtcp(packet: bytes) -> bool:
    return 200 <= packet[1] <= 204


def _bind_pair(writer: asyncio.StreamWriter) -> list[socket.socket]:
    """An even port for RTP and the next for RTCP, at the address that the client dialled."""
    family = writer.get_extra_info("socket").family
    host, _, *rest = writer.get_extra_info("sockname")
    for _ in range(_PORT_TRIES):
        with contextlib.suppress(OSError), contextlib.ExitStack() as undo:
            pair = [undo.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in range(2)]
            for each in pair:
                each.setblocking(False)
                if family == socket.AF_INET6:  # the client may have come by IPv4
                    each.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            pair[0].bind((host, 0, *rest))
            pair[1].bind((host, pair[0].getsockname()[1] ^ 1, *rest))
            undo.pop_all()
            return sorted(pair, key=lambda each: each.getsockname()[1])
    raise OSError("no pair of ports is free")
