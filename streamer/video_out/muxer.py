"""FFmpeg's side of a push. It runs in a side process.

PyAV holds the GIL while it dials a server, and cannot be interrupted. In the engine's process, a
server that does not answer would stop every stream.
"""

import contextlib
import errno

import av

from streamer.errors import network_error
from streamer.video_out.picture import TICKS_PER_SECOND, LivePicture, packet_of

_REFUSED = "connection refused; check the host and port, and that the server is running"
_CLOSED = "the server closed the connection"
_DENIED = "the server refused the stream; check the path, and the password or stream key"
_UDP_PROBLEMS = {
    errno.EACCES: "not allowed; a broadcast address takes udp://HOST:PORT?broadcast=1",
    errno.EADDRNOTAVAIL: "localaddr is not an address of this machine",
    errno.EIO: "check the host's name, and that any localaddr is an IP address",
}


class _Muxer:
    def __init__(self, url: str, format: str, options: dict[str, str], first: LivePicture) -> None:
        self.container = av.open(url, "w", format=format, container_options=options)
        width, height = first.size
        self._video = self.container.add_mux_stream("h264", width=width, height=height)
        self._klv = self.container.add_data_stream("klv") if format == "mpegts" else None
        self._start = first.seconds

    def write(self, picture: LivePicture) -> None:
        ticks = 1 + round((picture.seconds - self._start) * TICKS_PER_SECOND)
        if self._klv and picture.klv:
            self.container.mux(packet_of(picture.klv, self._klv, ticks - 1))
        self.container.mux(packet_of(picture.data, self._video, ticks, picture.key))
        if self._klv:  # FFmpeg holds the newest packet back. An empty one is never written.
            self.container.mux(packet_of(b"", self._klv, ticks + 1))


_muxer: _Muxer | None = None


def begin(url: str, format: str, options: dict[str, str], first: LivePicture) -> str | None:
    """Connect, and send a key frame. Returns the problem, since FFmpeg's errors quote the URL."""
    global _muxer
    end()
    try:
        _muxer = _Muxer(url, format, options, first)
        _muxer.write(first)
    except av.FFmpegError as failure:
        end()
        return _why_not_begun(network_error(failure), is_udp=format in ("rtp", "mpegts"))
    return None


def _why_not_begun(error: av.FFmpegError | OSError, is_udp: bool) -> str:
    if error.errno == errno.ECONNREFUSED:
        return _REFUSED
    if error.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH):
        return "the network is unreachable; check the host, and this machine's link"
    if error.errno == errno.ETIMEDOUT:  # on Windows, also for a refusal
        return "no answer; check the host and port, and that the server is running"
    if is_udp:  # no server has a say
        return _UDP_PROBLEMS.get(error.errno or 0, f"sending failed: {error.strerror}")
    if error.errno in (errno.EIO, errno.EADDRNOTAVAIL):
        return "cannot connect; check the host's name, the path and any stream key"
    return f"{_DENIED} ({error.strerror})"


def write(picture: LivePicture) -> str | None:
    assert _muxer
    try:
        _muxer.write(picture)
    except av.FFmpegError as failure:
        end()
        error = network_error(failure)
        closed = isinstance(error, ConnectionError | EOFError)
        return _CLOSED if closed else f"sending failed: {error.strerror}"
    return None


def end() -> None:
    global _muxer
    if _muxer:
        with contextlib.suppress(av.FFmpegError):
            _muxer.container.close()
    _muxer = None
