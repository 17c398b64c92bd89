"""Has FFmpeg read the datagrams that our own readers make nothing of.

They are passed on to a private port on loopback. So we keep the user's port, and notice a new
sender there, and FFmpeg's RTP reader does not take the port after it as well.
"""

import contextlib
import socket
import threading
from base64 import b64encode

import av

from streamer.capture.feeds import rtp
from streamer.capture.feeds.address import LOOPBACK
from streamer.capture.feeds.ffmpeg_reader import (
    RTP_OPTIONS,
    SHORT_PROBE,
    STREAM_FORMATS,
    open_stream,
    pass_on,
)
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.listening import port_pair
from streamer.errors import SourceError

# The video payload types that need no description (RFC 3551): JPEG, H.261, MPEG, MPEG-TS, H.263.
STATIC_TYPES = (26, 31, 32, 33, 34)
# Probing reads all that it may where a format is hard to tell, or a transport stream has no tables.
_PROBE_BYTES = {"probesize": "65536", "formatprobesize": "65536"}
_ENCODINGS = {codec: name for name, codec in rtp.CODECS.items()} | {"mpegts": "MP2T"}


class UdpRescue:
    """FFmpeg's reader for one sender: of RTP if `payload_type` is given, or else of bare bytes."""

    def __init__(
        self, sender: object, payload_type: int | None, content: str | None, inbox: Inbox
    ) -> None:
        self.sender = sender
        self.is_playing = False
        self._inbox = inbox
        self._closed = threading.Event()
        with contextlib.ExitStack() as cleanup:
            self._place = port_pair(socket.AF_INET, (LOOPBACK, 0), cleanup)[0].getsockname()
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._socket.bind((LOOPBACK, 0))
        self._thread = inbox.start_thread(self._read, payload_type, content)

    @property
    def has_ended(self) -> bool:
        return not self._thread.is_alive()

    def add(self, datagram: bytes) -> None:
        with contextlib.suppress(OSError):  # FFmpeg may not be listening yet
            self._socket.sendto(datagram, self._place)

    def close(self) -> None:
        self._closed.set()
        self._socket.close()

    def _read(self, payload_type: int | None, content: str | None) -> None:
        inbox, port = self._inbox, self._place[1]
        options = RTP_OPTIONS | SHORT_PROBE | _PROBE_BYTES | {"localaddr": LOOPBACK}
        if payload_type is None:
            url, demuxer = f"udp://{LOOPBACK}:{port}", None
            options |= {"format_whitelist": STREAM_FORMATS, "overrun_nonfatal": "1"}
        else:
            sdp = f"v=0\nc=IN IP4 {LOOPBACK}\nm=video {port} RTP/AVP {payload_type}\n"
            if content:
                sdp += f"a=rtpmap:{payload_type} {_ENCODINGS[content]}/90000\n"
            url, demuxer = "data:application/sdp;base64," + b64encode(sdp.encode()).decode(), "sdp"
            options |= {"protocol_whitelist": "data,udp,rtp"}
        with (
            contextlib.suppress(av.FFmpegError, SourceError),  # then our readers have another go
            open_stream(url, options, inbox.patience, inbox.patience, format=demuxer) as container,
        ):
            if container.streams.video and not self._closed.is_set():
                self.is_playing = True
                pass_on(container, inbox, self._closed.is_set, lossy=True, rescued=True)
