"""An RTSP client for the common case, H.264 or H.265, which is a frame quicker than FFmpeg's.

Any other codec, any answer that we do not expect and any video that we cannot read is left to
FFmpeg.
"""

import contextlib
import logging
import re
import ssl
import time

from streamer.capture.feeds import ffmpeg_link, problems
from streamer.capture.feeds.address import FeedAddress
from streamer.capture.feeds.inbox import FeedTrack, Inbox
from streamer.capture.feeds.listening import port_pair
from streamer.capture.feeds.progress import Progress
from streamer.capture.feeds.rtp_reader import RtpReader, VideoPayload
from streamer.capture.feeds.rtsp import Message, Unusual
from streamer.capture.feeds.rtsp_control import ControlConnection
from streamer.capture.feeds.rtsp_media import MediaPath
from streamer.capture.feeds.sdp import VideoDescription, describe_video
from streamer.capture.feeds.tls import Trust
from streamer.capture.live import LoginRefusedError
from streamer.errors import SourceError

log = logging.getLogger(__name__)

_SESSION_SECONDS = 60  # unless the server says otherwise


class _Stuck(Exception):
    """Data that arrives and gives no good frames."""


class RtspLink:
    """The dialler of one RTSP server. From one connection to the next it remembers what worked."""

    def __init__(self, address: FeedAddress, transport: str | None, trust: Trust) -> None:
        self._address = address
        self._trust = trust
        named = "tcp" if address.uses_tls else transport  # UDP would go round the TLS
        self._transports = [named] if named else ["tcp", "udp"]
        self._rescue: Progress | None = None  # how FFmpeg did after our reader got nowhere
        self._login_was_refused = False

    def pull(self, inbox: Inbox) -> None:
        rescue = self._rescue is not None and self._rescue.has_good_frames
        # The clients take turns at a refused login, in case it is ours that the server dislikes.
        ffmpegs_turn, self._login_was_refused, self._rescue = self._login_was_refused, False, None
        if not rescue and not ffmpegs_turn:
            try:
                return self._pull_ourselves(inbox)
            except Unusual:
                log.debug("leaving this RTSP server to FFmpeg")
            except _Stuck:
                rescue = True
        inbox.last_arrival, inbox.progress = None, Progress()
        if rescue or ffmpegs_turn:
            self._rescue = inbox.progress
        return ffmpeg_link.pull(self._address, self._trust, inbox, self._transports, rescue)

    def _pull_ourselves(self, inbox: Inbox) -> None:
        try:
            with contextlib.ExitStack() as cleanup:
                return self._play(inbox, cleanup)
        except LoginRefusedError:
            self._login_was_refused = True
            raise
        except ConnectionRefusedError:
            problem = problems.REFUSED
        except TimeoutError:
            problem = problems.timed_out(over_udp=False)
        except (OSError, UnicodeError) as error:
            if isinstance(error, ssl.SSLError) and inbox.last_arrival is None:
                raise Unusual from None  # FFmpeg's TLS library allows older ciphers
            problem = str(error) if isinstance(error, SourceError) else problems.failed(error)
        raise SourceError(problem)

    def _play(self, inbox: Inbox, cleanup: contextlib.ExitStack) -> None:
        connection = cleanup.enter_context(self._trust.connect(self._address))
        control = ControlConnection(connection, self._address, inbox)
        methods = control.ask("OPTIONS", control.url).header("public")
        reply = control.ask("DESCRIBE", control.url, Accept="application/sdp")
        if reply.status == 404:
            raise SourceError(problems.NOT_FOUND)
        base = _accepted(reply).header("content-base") or reply.header("content-location")
        video = describe_video(reply.body, base or control.url)
        media, lifetime = self._set_up(control, video, inbox, cleanup)
        _accepted(control.ask("PLAY", video.play_url, Range="npt=0.000-"))
        inbox.note = problems.no_video_yet(media.over_udp)

        sets = video.parameter_sets or None
        track = FeedTrack(video.codec, sets, lossy=media.over_udp, probed=True)
        reader = RtpReader(video.payload_type, VideoPayload(track, inbox), inbox)
        keep_alive = "GET_PARAMETER" if "GET_PARAMETER" in methods else "OPTIONS"
        started = renewed = time.monotonic()
        while not inbox.stop.is_set():
            for packet in media.receive():
                reader.add(packet, time.monotonic())
            now = time.monotonic()
            reader.idle(now)
            if inbox.progress.is_stuck:
                raise _Stuck
            if inbox.last_arrival is None and now - started > inbox.patience:
                self._transports.reverse()  # a server may agree to one that it cannot use
                raise SourceError(problems.timed_out(media.over_udp))
            if now - renewed > lifetime / 3:
                renewed = now
                control.send(keep_alive, video.play_url)

    def _set_up(
        self,
        control: ControlConnection,
        video: VideoDescription,
        inbox: Inbox,
        cleanup: contextlib.ExitStack,
    ) -> tuple[MediaPath, int]:
        """The first transport that the server takes, and its session's lifetime in seconds."""
        for transport in self._transports:
            wish, ports = "RTP/AVP/TCP;unicast;interleaved=0-1", []
            if transport == "udp":
                ports = port_pair(control.socket.family, control.socket.getsockname(), cleanup)
                numbers = "-".join(str(port.getsockname()[1]) for port in ports)
                wish = f"RTP/AVP;unicast;client_port={numbers}"
            reply = control.ask("SETUP", video.setup_url, Transport=wish)
            if reply.status != 200:
                continue
            control.session = reply.header("session").partition(";")[0].strip()
            cleanup.callback(control.leave, video.play_url)
            agreed = reply.header("transport")
            ignores_tcp = not ports and agreed and not re.search("TCP|interleaved", agreed)
            if ignores_tcp or "multicast" in agreed:
                raise Unusual
            media = MediaPath(control, ports, agreed, inbox)
            cleanup.callback(media.close)
            lifetime = re.search(r"timeout=\s*([1-9]\d{0,5})", reply.header("session"))
            return media, int(lifetime[1]) if lifetime else _SESSION_SECONDS
        raise Unusual


def _accepted(reply: Message) -> Message:
    if reply.status != 200:
        raise Unusual
    return reply
