"""Links whose protocol FFmpeg speaks: RTMP, HTTP, and what our own RTSP client leaves.

FFmpeg's errors quote the URL, so none leaves this module, not even as another's context.
"""

import contextlib
import errno
import socket
import threading
import time
from collections.abc import Callable

import av
from av.container import InputContainer

from streamer.capture.containers import open_input
from streamer.capture.feeds import problems
from streamer.capture.feeds.address import Address
from streamer.capture.feeds.inbox import Inbox, Picture, Track
from streamer.capture.feeds.listening import RECEIVE_BYTES, bound_socket
from streamer.capture.feeds.problems import OPEN_SECONDS, SILENCE_SECONDS
from streamer.errors import SourceError

_PUSH_SILENCE_SECONDS = 30  # we cannot dial a drone, so its connection gets longer to recover
_TAKEOVER_SECONDS = 1
_REFUSED_LOGIN_SECONDS = 2  # cameras lock out a client that tries too fast

_LOW_DELAY = {"fflags": "-genpts", "fpsprobesize": "0", "tcp_nodelay": "1"}
# RTSP describes its streams up front. Elsewhere probing has to meet them, and it lasts this long
# (in microseconds) only when a stream is announced and never sent.
_NO_PROBE = {"probesize": "32", "analyzeduration": "1"}
_SHORT_PROBE = {"analyzeduration": "500000"}
_LONG_PROBE = {"analyzeduration": "3000000"}
# No playlists: they would let a server send us to any other address.
_HTTP_FORMATS = "mpjpeg,mjpeg,jpeg_pipe,mpegts,flv,live_flv,h264,hevc"

_NOT_LIVE = (
    "this is not a live video stream; give the camera's MJPEG or RTSP address, "
    "or download a video file and open that"
)
_REFUSED_LOGINS: dict[type, str] = {
    av.error.HTTPUnauthorizedError: "401 Unauthorized; check the user name and password in the URL",
    av.error.HTTPForbiddenError: "403 Forbidden; this user may not watch this stream",
}


def pull(address: Address, rtsp_transport: str, inbox: Inbox) -> None:
    rtsp = address.scheme.startswith("rtsp")
    over_udp = rtsp and rtsp_transport == "udp"
    options = _protocol_options(address, rtsp_transport)
    try:
        for probe in (_NO_PROBE if rtsp else _SHORT_PROBE, _LONG_PROBE):
            started = time.monotonic()
            with _open(address, options | probe, OPEN_SECONDS, SILENCE_SECONDS) as container:
                if address.scheme.startswith("http") and _is_file(container):
                    raise SourceError(_NOT_LIVE)
                if container.streams.video:
                    _pass_on(container, inbox, over_udp, inbox.stop.is_set)
                    problem = problems.CLOSED
                    break
        else:
            problem = "the stream has no video"
    except av.FFmpegError as error:
        problem = _REFUSED_LOGINS.get(type(error), "")
        if problem:
            inbox.stop.wait(_REFUSED_LOGIN_SECONDS)
        elif inbox.last_arrival is not None:
            problem = problems.SILENT if isinstance(error, av.ExitError) else problems.failed(error)
        else:
            problem = _why_not_opened(error, address, over_udp, time.monotonic() - started)
    raise SourceError(problem)


def listen(address: Address, inbox: Inbox) -> None:
    """Take RTMP from whoever pushes it. A sender that falls silent gives way to the next one."""
    bound_socket(address, socket.SOCK_STREAM).close()  # for a clear error
    waiting = f"waiting for a sender to push to {address.place}{address.reach_hint()}"
    inbox.note = waiting
    probe = _SHORT_PROBE
    replaced = threading.Event()
    sender: threading.Thread | None = None
    while not inbox.stop.is_set():
        options = {"listen": "1", "timeout": "1", **probe}  # this time-out is in seconds
        try:
            container = _open(address, options, 1 + OPEN_SECONDS, _PUSH_SILENCE_SECONDS)
        except av.FFmpegError as error:
            if not isinstance(error, av.error.TimeoutError):
                inbox.stop.wait(0.05)
            continue
        recent = time.monotonic() - (inbox.last_arrival or 0) < _TAKEOVER_SECONDS
        if not container.streams.video:
            inbox.note, probe = "a sender connected, but sent no video", _LONG_PROBE
            container.close()
        elif recent and sender is not None and sender.is_alive():
            inbox.faults["refused_senders"] += 1
            container.close()
        else:
            if sender is not None:
                inbox.faults["reconnects"] += 1
            inbox.note = waiting
            replaced.set()
            replaced = threading.Event()
            sender = threading.Thread(
                target=_serve, args=(container, inbox, replaced), name="feed", daemon=True
            )
            sender.start()


def _serve(container: InputContainer, inbox: Inbox, replaced: threading.Event) -> None:
    with contextlib.suppress(av.FFmpegError), container:
        try:
            _pass_on(container, inbox, False, lambda: inbox.stop.is_set() or replaced.is_set())
        except SourceError as error:
            inbox.note = str(error)


def _protocol_options(address: Address, rtsp_transport: str) -> dict[str, str]:
    if address.scheme.startswith("http"):
        return {"format_whitelist": _HTTP_FORMATS, "seekable": "0"}
    if address.scheme.startswith("rtmp"):
        return {"rtmp_buffer": "100"}
    options = {
        "rtsp_transport": rtsp_transport,
        "allowed_media_types": "video+data",
        "max_delay": "30000",  # microseconds to wait for a packet that is out of order
        "buffer_size": str(RECEIVE_BYTES),
    }
    if address.host.startswith("127."):
        options["localaddr"] = "127.0.0.1"  # for the UDP ports
    return options


def _open(
    address: Address, options: dict[str, str], to_open: float, to_read: float
) -> InputContainer:
    return open_input(
        address.url,
        container_options=_LOW_DELAY | options,
        timeout=(to_open, to_read),
    )


def _is_file(container: InputContainer) -> bool:
    # Some cameras give their endless MJPEG stream a made-up length.
    return container.format.name != "mpjpeg" and bool(container.size)


def _pass_on(
    container: InputContainer, inbox: Inbox, lossy: bool, stopped: Callable[[], bool]
) -> None:
    video = container.streams.video[0]
    if video.codec_context is None:
        raise SourceError("cannot decode this video; send H.264, H.265 or MJPEG")
    codec = video.codec_context
    # MJPEG over HTTP has no clock of its own, and FFmpeg makes one up.
    timed = container.format.name in ("rtsp", "flv", "live_flv", "mpegts")
    tick = float(video.time_base or 0) if timed else 0
    track = Track(codec.name, codec.extradata, tick, lossy=lossy, probed=True)
    klv = {stream.index for stream in container.streams.data if stream.name == "klv"}
    last_video = time.monotonic()
    for packet in container.demux():  # every stream, or audio alone would keep us in there
        if stopped():
            return
        if packet.stream_index == video.index and packet.size:
            last_video = time.monotonic()
            inbox.put(Picture(track, packet, packet.is_keyframe))
        elif packet.stream_index in klv and packet.size:
            inbox.put_klv(bytes(packet))
        if time.monotonic() - last_video > 2 * OPEN_SECONDS:
            raise SourceError("the stream has no video")


def _why_not_opened(error: av.FFmpegError, address: Address, over_udp: bool, waited: float) -> str:
    if isinstance(error, av.error.HTTPNotFoundError):
        return problems.NOT_FOUND
    if error.errno == errno.ECONNREFUSED:
        return problems.REFUSED
    if isinstance(error, av.ExitError | av.error.TimeoutError) or waited >= OPEN_SECONDS:
        return problems.timed_out(over_udp)
    if isinstance(error, av.InvalidDataError) or error.errno == errno.EINVAL:
        if address.scheme.startswith("http"):
            return _NOT_LIVE
        return f"the server's answer is not {address.scheme.upper()} video; check the URL"
    if error.errno == errno.EIO:
        return "cannot reach the stream; check the host's name and the path"
    return problems.failed(error)
