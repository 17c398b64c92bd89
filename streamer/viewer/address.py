"""Where the viewer listens."""

import errno
import ipaddress
import re
import socket
from dataclasses import dataclass
from typing import Self

from streamer.errors import StreamerError, UsageError
from streamer.redaction import redact_url

_FORM = re.compile(r"(?:http://)?(\[[0-9a-f:.]+\]|[a-z0-9_.-]*|\*):([0-9]{1,5})/?")


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


@dataclass(frozen=True)
class Address:
    """Where the viewer listens."""

    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """`HOST:PORT`; `:PORT` and `PORT` are on loopback."""
        typed = text.strip().lower()
        match = _FORM.fullmatch(f":{typed}" if typed.isdigit() else typed)
        if not match or not 0 < int(match[2]) < 65536:
            raise UsageError(f"write --http like 127.0.0.1:8080, not {redact_url(text)!r}")
        host = {"": "127.0.0.1", "*": "0.0.0.0"}.get(match[1], match[1].strip("[]"))
        if is_loopback(host) and host.endswith("localhost"):
            host = "127.0.0.1"  # a resolver's word is not to be relied on for this
        return cls(host, int(match[2]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def url(self) -> str:
        everywhere = self.host in ("0.0.0.0", "::")
        return f"http://{socket.gethostname()}:{self.port}/" if everywhere else f"http://{self}/"

    def listen(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        both = self.host == "::" and socket.has_dualstack_ipv6()
        try:
            return socket.create_server((self.host, self.port), family=family, dualstack_ipv6=both)
        except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                reason = "it is already in use; choose another port with --http"
            elif isinstance(error, PermissionError):
                reason = "permission is denied; choose a port above 1023 with --http"
            else:
                reason = "it is not an address of this machine; 0.0.0.0 stands for all of them"
            raise StreamerError(f"cannot serve the viewer on {self}: {reason}") from None
