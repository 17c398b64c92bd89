"""Where the viewer or the RTSP server listens."""

import errno
import ipaddress
import re
import socket
from dataclasses import dataclass
from typing import Self

from streamer.errors import FORBIDDEN_PORT, StreamerError, UsageError
from streamer.redaction import redact_url

_FORM = re.compile(r"(\[[0-9a-f:.]+\]|[a-z0-9_.-]*|\*):([0-9]{1,5})/?")
_SERVERS = {"http": ("the viewer", 8080), "rtsp": ("RTSP", 8554)}  # each with its usual port


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


@dataclass(frozen=True)
class Address:
    """Where a server listens. Its scheme is also the name of its flag."""

    host: str
    port: int
    scheme: str = "http"

    @classmethod
    def parse(cls, text: str, scheme: str = "http") -> Self:
        """`HOST:PORT`; `:PORT` and `PORT` are on loopback."""
        typed = text.strip().lower().removeprefix(f"{scheme}://")
        match = _FORM.fullmatch(f":{typed}" if typed.isdigit() else typed)
        if not match or not 0 < int(match[2]) < 65536:
            usual = f"127.0.0.1:{_SERVERS[scheme][1]}"
            raise UsageError(f"write --{scheme} like {usual}, not {redact_url(text)!r}")
        host = {"": "127.0.0.1", "*": "0.0.0.0"}.get(match[1], match[1].strip("[]"))
        if is_loopback(host) and host.endswith("localhost"):
            host = "127.0.0.1"  # a resolver's word is not to be relied on for this
        return cls(host, int(match[2]), scheme)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        everywhere = self.host in ("0.0.0.0", "::")
        place = f"{socket.gethostname()}:{self.port}" if everywhere else self
        return f"{self.scheme}://{place}/"

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        both = self.host == "::" and socket.has_dualstack_ipv6()
        try:
            return socket.create_server((self.host, self.port), family=family, dualstack_ipv6=both)
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                reason = f"it is already in use; choose another port with --{self.scheme}"
            elif isinstance(error, PermissionError):
                reason = f"{FORBIDDEN_PORT} with --{self.scheme}"
            else:
                reason = "it is not an address of this machine; 0.0.0.0 stands for all of them"
            served = _SERVERS[self.scheme][0]
            raise StreamerError(f"cannot serve {served} on {self}: {reason}") from None
