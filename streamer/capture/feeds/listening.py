"""Sockets bound to exactly the address that is meant."""

import contextlib
import errno
import ipaddress
import os
import socket
from typing import Any

from streamer.capture.feeds.address import FeedAddress
from streamer.errors import FORBIDDEN_PORT, SourceError

RECEIVE_BYTES = 4 * 2**20  # a key frame arrives as one burst
_CURES = {
    errno.EADDRINUSE: "another program has the port (a ground station?); close it or use another",
    errno.EADDRNOTAVAIL: "that is not this machine's address; give ours or 0.0.0.0",
    errno.EACCES: FORBIDDEN_PORT,
    errno.ENODEV: "no interface leads to that group; add ?localaddr= with this machine's address",
}


def bound_socket(address: FeedAddress, kind: socket.SocketKind) -> socket.socket:
    bound = None
    try:
        family, _, _, _, place = socket.getaddrinfo(address.host, address.port, type=kind)[0]
        bound = socket.socket(family, kind)
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BYTES)
        host = ipaddress.ip_address(place[0])
        # Two listeners on one unicast UDP port would steal each other's packets.
        if host.is_multicast or (kind == socket.SOCK_STREAM and os.name == "posix"):
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        # Windows cannot bind to a group.
        bound.bind(("", place[1]) if host.is_multicast and os.name == "nt" else place)
        if host.is_multicast and host.version == 4:
            request = host.packed + _packed(address.interface or "0.0.0.0")
            bound.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        elif host.is_multicast:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, host.packed + bytes(4))
    except (OSError, UnicodeError) as error:
        if bound is not None:
            bound.close()
        cure = _CURES.get(getattr(error, "errno", 0), str(error))
        raise SourceError(f"cannot listen on {address.place}: {cure}") from None
    return bound


def _packed(interface: str) -> bytes:
    try:
        return socket.inet_aton(interface)
    except (OSError, ValueError):
        raise OSError("localaddr must be an IPv4 address of this machine, not a name") from None


def port_pair(
    family: socket.AddressFamily, place: tuple[Any, ...], cleanup: contextlib.ExitStack
) -> list[socket.socket]:
    """A free even UDP port for RTP and the next for RTCP, on the host of `place`."""
    host, _, *scope = place
    for _ in range(64):
        with contextlib.ExitStack() as attempt, contextlib.suppress(OSError):
            pair = [attempt.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in "ab"]
            if family == socket.AF_INET6:  # the host may be an IPv4 address in that form
                for port in pair:
                    port.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
            pair[0].bind((host, 0, *scope))
            pair[1].bind((host, pair[0].getsockname()[1] ^ 1, *scope))
            pair.sort(key=lambda port: port.getsockname()[1])
            cleanup.enter_context(attempt.pop_all())
            return pair
    raise SourceError("no pair of UDP ports is free")
