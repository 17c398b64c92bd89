"""A network feed as a live source."""

import functools
import time
from collections.abc import Callable, Iterator

from streamer.capture.feeds import ffmpeg_link, problems, rtmp_listener, udp_link
from streamer.capture.feeds.address import FeedAddress
from streamer.capture.feeds.decoder import Decoder
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.pace import LEAST_PATIENCE, MOST_PATIENCE, STALL_SECONDS, Pace
from streamer.capture.feeds.rtsp_link import RtspLink
from streamer.capture.feeds.tls import Trust
from streamer.capture.live import LiveSource
from streamer.capture.options import SourceOptions
from streamer.capture.position import PositionTrack
from streamer.capture.pseudocolour import HeatReader
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.status import StreamState

_POLL_SECONDS = 0.05
_BACKLOG_SECONDS = 0.5  # the longest that we spend catching up with a new connection
_HANG_UP_SECONDS = 0.5  # after a stall has begun; then the server is dialled again
_SLOW_START_SECONDS = 5
_RESCUED = "only FFmpeg's reader gets good frames from this sender, which may add a frame of delay"


class FeedSource(LiveSource):
    """A source of video that comes over the network."""

    def __init__(self, url: str, address: FeedAddress, options: SourceOptions) -> None:
        super().__init__(url, options)
        self.info.kind = f"{address.scheme.upper()} feed"
        self._address = address
        self._link = _link_to(address, options)
        self._heat = HeatReader(self)
        self._has_been_live = False
        self._patience = LEAST_PATIENCE

    def connection(self) -> Iterator[Frame]:
        inbox = Inbox(self.faults, self._patience)
        started = time.monotonic()
        link = inbox.start_thread(self._link, inbox)
        try:
            yield from self._frames(inbox)
        finally:
            inbox.stop.set()
            link.join(0.2)  # FFmpeg cannot be interrupted, but times out by itself
            if time.monotonic() - (inbox.last_arrival or started) > self._patience - _POLL_SECONDS:
                self._patience = min(2 * self._patience, MOST_PATIENCE)  # it may just be slower

    def _frames(self, inbox: Inbox) -> Iterator[Frame]:
        positions, pace = PositionTrack(self), Pace()
        decoder = None
        started, last_frame = time.monotonic(), None
        catch_up_until = 0.0
        while not self.closed.is_set():
            picture = inbox.take(_POLL_SECONDS)
            while inbox.klv and (picture is None or inbox.klv[0][1] <= picture.received):
                positions.add_packet(*inbox.klv.popleft())
            if picture is not None:
                track, ticks = picture.track, picture.packet.pts
                if decoder is None or decoder.track is not track:
                    decoder, pace = Decoder(track, inbox), Pace()
                    self.info.details["codec"] = track.codec
                    if track.probed:
                        self.closed.wait(_POLL_SECONDS)  # for the link to hand over its backlog
                        catch_up_until = time.monotonic() + _BACKLOG_SECONDS
                pace.note(picture.received, None if ticks is None else ticks * track.tick)
                for lost, video in decoder.decode(picture):
                    if len(inbox) and time.monotonic() < catch_up_until:
                        continue  # left over from probing, or from a server's cache
                    self._has_been_live, catch_up_until = True, 0.0
                    self.skip(lost)
                    if interval := decoder.cadence.interval:
                        self.info.fps = round(1 / interval, 2)
                    if track.rescued and decoder.is_good:
                        self.warn_once(_RESCUED)
                    yield Frame(
                        raw=self._heat.from_video(video),
                        time_ns=picture.time_ns - round(picture.held * 1e9),
                        meta=positions.meta_at(picture.received),
                    )
                    last_frame = time.monotonic()
            stall = pace.stall_seconds or self._patience
            now = time.monotonic()
            if now > (started + STALL_SECONDS if last_frame is None else last_frame + stall):
                self._explain_silence(inbox, stall, last_frame is not None, now - started)

    def _explain_silence(self, inbox: Inbox, stall: float, was_live: bool, age: float) -> None:
        state: StreamState = (
            "stalled" if was_live else "reconnecting" if self._has_been_live else "connecting"
        )
        silent = None if inbox.last_arrival is None else time.monotonic() - inbox.last_arrival
        if silent is not None and silent < stall / 2:
            self.report(state, "video arrives; waiting for a key frame")
        elif self._address.listens:
            self.report(state, inbox.note)
        elif silent is not None:
            if silent > stall + _HANG_UP_SECONDS:
                raise SourceError(problems.SILENT)
            self.report(state, problems.SILENT)
        elif age > _SLOW_START_SECONDS:
            self.report(state, inbox.note or problems.no_video_yet(over_udp=False))


def _link_to(address: FeedAddress, options: SourceOptions) -> Callable[[Inbox], None]:
    """What makes one connection and fills its inbox, until it is stopped or raises the reason."""
    trust = Trust(options)
    if address.scheme in ("udp", "rtp"):
        return functools.partial(udp_link.listen, address)
    if address.listens:
        return functools.partial(rtmp_listener.listen, address)
    if address.scheme.startswith("rtsp"):
        return RtspLink(address, options.rtsp_transport, trust).pull
    return functools.partial(ffmpeg_link.pull, address, trust)
