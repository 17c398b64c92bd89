"""What we say when a server fails. Nothing here quotes the URL."""

from collections.abc import Sequence

SILENT = "the server stopped sending video"
CLOSED = "the server closed the stream"
REFUSED = "connection refused; check the host and port, and that the server is running"
NOT_FOUND = "404 Not Found; check the stream's path in the URL"
NO_VIDEO = "the stream has no video"
REFUSED_LOGINS = {
    401: "401 Unauthorized; check the user name and password in the URL",
    403: "403 Forbidden; this user may not watch this stream",
}
REFUSED_RTMP_LOGIN = "the server rejected us; check the user name, password and path in the URL"


def no_video_yet(over_udp: bool) -> str:
    cure = "; a firewall may block UDP, so try --rtsp-transport tcp" if over_udp else ""
    return f"no video has come from the server{cure}"


def timed_out(over_udp: bool) -> str:
    return f"timed out: {no_video_yet(over_udp)}"


def refused_transport(tried: Sequence[str]) -> str:
    cure = "; leave out --rtsp-transport" if len(tried) == 1 else ""
    return f"the server does not send this stream over {' or '.join(tried).upper()}{cure}"


def failed(error: Exception) -> str:
    return f"the connection failed: {getattr(error, 'strerror', None) or 'check the host name'}"
