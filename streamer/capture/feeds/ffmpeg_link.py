"""Servers that FFmpeg dials: RTMP, HTTP, and what our own RTSP client leaves.

FFmpeg's errors quote the URL, so none leaves this module, not even as another's context.
"""

import errno
import sys
import time
from collections.abc import Sequence

import av
from av.container import InputContainer

from streamer.capture.feeds import problems
from streamer.capture.feeds.address import FeedAddress
from streamer.capture.feeds.ffmpeg_reader import (
    LONG_PROBE,
    NO_PROBE,
    RTP_OPTIONS,
    SHORT_PROBE,
    STREAM_FORMATS,
    open_stream,
    pass_on,
)
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.tls import Trust
from streamer.capture.live import LoginRefusedError
from streamer.errors import SourceError, network_error

_NOT_LIVE = (
    "this is not a live video stream; give the camera's MJPEG or RTSP address, "
    "or download a video file and open that"
)
_REFUSED_LOGINS: dict[type, int] = {
    av.error.HTTPUnauthorizedError: 401,
    av.error.HTTPForbiddenError: 403,
}


def pull(
    address: FeedAddress,
    trust: Trust,
    inbox: Inbox,
    rtsp_transports: Sequence[str] = ("tcp",),
    rescued: bool = False,
) -> None:
    """Play until the stream is lost, and raise the reason."""
    # There FFmpeg leaves TLS to the system, whose refusal names no cause.
    if sys.platform == "win32" and (problem := trust.certificate_problem(address)):
        raise SourceError(problem)
    failures = []
    for transport in rtsp_transports:
        started = time.monotonic()
        options = _protocol_options(address, transport) | trust.ffmpeg_options()
        try:
            raise SourceError(_play(address, options, inbox, transport == "udp", rescued))
        except av.FFmpegError as error:
            failures.append(failure := network_error(error))
        if status := _REFUSED_LOGINS.get(type(failure)):
            raise LoginRefusedError(problems.REFUSED_LOGINS[status])
        if inbox.last_arrival is None and _is_refused_rtmp_login(failure, address):
            raise LoginRefusedError(problems.REFUSED_RTMP_LOGIN)
        if inbox.last_arrival is not None:
            silent = isinstance(failure, av.ExitError)
            raise SourceError(problems.SILENT if silent else problems.failed(failure))
        if time.monotonic() - started >= inbox.patience or isinstance(failure, av.ExitError):
            raise SourceError(problems.timed_out(transport == "udp"))
    # Servers refuse a transport in many ways, so the next is tried after any error.
    for failure in failures:
        if failure.errno != errno.EPROTONOSUPPORT:
            raise SourceError(_why_not_opened(failure, address, trust))
    raise SourceError(problems.refused_transport(rtsp_transports))


def _play(
    address: FeedAddress, options: dict[str, str], inbox: Inbox, lossy: bool, rescued: bool
) -> str:
    """Returns why it ended."""
    for probe in (NO_PROBE if address.scheme.startswith("rtsp") else SHORT_PROBE, LONG_PROBE):
        with open_stream(address.url, options | probe, inbox.patience, inbox.patience) as container:
            if address.scheme.startswith("http") and _is_file(container):
                return _NOT_LIVE
            if container.streams.video:
                pass_on(container, inbox, inbox.stop.is_set, lossy=lossy, rescued=rescued)
                return problems.CLOSED
    return problems.NO_VIDEO


def _protocol_options(address: FeedAddress, rtsp_transport: str) -> dict[str, str]:
    if address.scheme.startswith("http"):
        return {"format_whitelist": STREAM_FORMATS, "seekable": "0"}
    if address.scheme.startswith("rtmp"):
        return {"rtmp_buffer": "100"}
    options = RTP_OPTIONS | {
        "rtsp_transport": "udp+udp_multicast" if rtsp_transport == "udp" else "tcp",
        "allowed_media_types": "video+data",
    }
    if address.host.startswith("127.") or address.host == "::1":  # for the UDP ports
        options["localaddr"] = "::1" if address.host == "::1" else "127.0.0.1"
    return options


def _is_refused_rtmp_login(error: av.FFmpegError, address: FeedAddress) -> bool:
    """FFmpeg has no code for it, and gives this one whenever the server rejects the connection."""
    has_login = "@" in address.url.split("/")[2]
    return address.scheme.startswith("rtmp") and has_login and type(error) is av.error.UnknownError


def _is_file(container: InputContainer) -> bool:
    # Some cameras give their endless MJPEG stream a made-up length.
    return container.format.name != "mpjpeg" and bool(container.size)


def _why_not_opened(error: av.FFmpegError, address: FeedAddress, trust: Trust) -> str:
    if isinstance(error, av.error.HTTPNotFoundError):
        return problems.NOT_FOUND
    if error.errno == errno.ECONNREFUSED:
        return problems.REFUSED
    if isinstance(error, TimeoutError):
        return problems.timed_out(over_udp=False)
    if isinstance(error, av.InvalidDataError) or error.errno == errno.EINVAL:
        if address.scheme.startswith("http"):
            return _NOT_LIVE
        return f"the server's answer is not {address.scheme.upper()} video; check the URL"
    if error.errno == errno.EIO:
        return trust.certificate_problem(address) or (
            "cannot reach the stream; check the host's name, the path, and the certificate of any "
            "server that it redirects to"
        )
    return problems.failed(error)
