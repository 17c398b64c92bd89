"""Feed URLs as people type them. No message in here quotes a part that could be a password."""

import re
from dataclasses import dataclass, field
from urllib.parse import parse_qs, quote

from streamer.address import is_loopback
from streamer.errors import UsageError, suggest

LOOPBACK = "127.0.0.1"

_PORTS = {"rtsp": 554, "rtsps": 322, "rtmp": 1935, "rtmps": 443, "http": 80, "https": 443}
_SCHEMES = (*_PORTS, "rtp", "udp")
_HOST_AND_PORT = re.compile(r"(\[[\w:.%]+\]|[\w.-]*)(?::(\d{1,5}))?")


@dataclass(frozen=True, kw_only=True)
class FeedAddress:
    """Where a feed is dialled or listened for."""

    scheme: str
    host: str
    port: int
    url: str = field(repr=False)  # for FFmpeg, with its secrets
    listens: bool = False
    interface: str | None = None  # the local address on which to join a multicast group

    @property
    def place(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def uses_tls(self) -> bool:
        return self.scheme in ("rtsps", "rtmps", "https")

    def reach_hint(self) -> str:
        """For a listener that hears nothing."""
        if is_loopback(self.host):
            return " (only this machine can reach it; for others, listen on 0.0.0.0)"
        return ""


def parse_address(url: str) -> FeedAddress:
    scheme, _, rest = url.strip().partition("://")
    scheme = scheme.lower()
    if scheme == "srt":
        raise UsageError(
            "srt:// is missing from PyAV's FFmpeg; relay the feed with MediaMTX and open its "
            "rtsp:// address, or with `ffmpeg -i srt://... -c copy -f mpegts udp://127.0.0.1:5600`"
        )
    if scheme == "file":
        raise UsageError("give a file by its path, without file://")
    if scheme not in _SCHEMES:
        raise UsageError(f"unknown kind of feed '{scheme}://'; {suggest(scheme, _SCHEMES)}")
    if re.search(r"[\x00-\x1f]", rest):
        raise UsageError("the feed's URL holds a line break or control character; retype it")

    credentials, authority, tail = _split(rest)
    match = _HOST_AND_PORT.fullmatch(authority)
    if not match or (match[2] and not 0 < int(match[2]) < 2**16):
        raise UsageError(f"write the feed as {scheme}://HOST:PORT, with a port from 1 to 65535")
    host, port = match[1].strip("[]"), int(match[2]) if match[2] else None
    query = parse_qs(tail.partition("?")[2], keep_blank_values=True)

    if scheme in ("udp", "rtp"):
        if port is None:
            raise UsageError(f"name the port to listen on, as in {scheme}://0.0.0.0:5600")
        interface = query.get("localaddr", [None])[0]
        host = host or LOOPBACK
        return FeedAddress(
            scheme=scheme, host=host, port=port, url="", listens=True, interface=interface
        )
    if scheme.startswith("rtmp") and query.get("listen", ["0"])[0] != "0":
        if scheme != "rtmp":
            raise UsageError("only plain rtmp:// can be listened for; put a relay in front for TLS")
        port = port or _PORTS[scheme]
        url = f"rtmp://{match[1] or LOOPBACK}:{port}/live/feed"
        host = host or LOOPBACK
        return FeedAddress(scheme=scheme, host=host, port=port, url=url, listens=True)
    if not host:
        raise UsageError(f"name the server, as in {scheme}://192.168.1.10/stream")
    if credentials:
        # What is escaped already stays so. FFmpeg undoes the escapes before it logs in.
        credentials = quote(re.sub(r"%(?![0-9a-fA-F]{2})", "%25", credentials), ":%!$&'()*+,;=")
        authority = f"{credentials}@{authority}"
    url = f"{scheme}://{authority}{tail.replace(' ', '%20')}"
    return FeedAddress(scheme=scheme, host=host, port=port or _PORTS[scheme], url=url)


def _split(rest: str) -> tuple[str, str, str]:
    """Credentials, host with port, and path with query. Passwords come with "@/?#" unescaped."""
    credentials, authority, tail = _split_after(rest, 0)
    is_host = _HOST_AND_PORT.fullmatch(authority) and (
        re.search(r"[.\[]|^localhost", authority) or ":" not in credentials + authority
    )
    if "@" in tail and not is_host:
        return _split_after(rest, rest.rindex("@"))
    return credentials, authority, tail


def _split_after(rest: str, start: int) -> tuple[str, str, str]:
    end = start + len(re.split(r"[/?#]", rest[start:], maxsplit=1)[0])
    credentials, _, authority = rest[:end].rpartition("@")
    return credentials, authority, rest[end:]
