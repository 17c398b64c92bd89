"""How long a server is given, and what we say when it fails. Nothing here quotes the URL."""

OPEN_SECONDS = 5
SILENCE_SECONDS = 2  # then the server is dialled again

SILENT = "the server stopped sending video"
CLOSED = "the server closed the stream"
REFUSED = "connection refused; check the host and port, and that the server is running"
NOT_FOUND = "404 Not Found; check the stream's path in the URL"


def timed_out(over_udp: bool) -> str:
    cure = "; a firewall may block UDP, so try --rtsp-transport tcp" if over_udp else ""
    return f"timed out: no video came from the server{cure}"


def failed(error: Exception) -> str:
    return f"the connection failed: {getattr(error, 'strerror', None) or 'check the host name'}"
