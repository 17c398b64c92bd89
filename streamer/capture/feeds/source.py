"""A network feed as a live source."""

import threading
import time
from collections.abc import Iterator

from streamer.capture.feeds import ffmpeg_link, problems, rtsp_link, udp_link
from streamer.capture.feeds.address import Address
from streamer.capture.feeds.decoder import Decoder
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.live import LiveSource
from streamer.capture.options import SourceOptions
from streamer.capture.position import PositionTrack
from streamer.capture.pseudocolour import HeatReader
from streamer.errors import SourceError
from streamer.frame import Frame

STALL_SECONDS = 1.5
_POLL_SECONDS = 0.05
_BACKLOG_SECONDS = 0.5  # the longest that we spend catching up with a new connection


class FeedSource(LiveSource):
    def __init__(self, url: str, address: Address, options: SourceOptions) -> None:
        super().__init__(url, options)
        self.info.kind = f"{address.scheme.upper()} feed"
        self._address = address
        self._heat = HeatReader(self)
        self._has_been_live = False

    def connection(self) -> Iterator[Frame]:
        inbox = Inbox(self.faults)
        link = threading.Thread(target=self._run_link, args=(inbox,), name="feed", daemon=True)
        link.start()
        try:
            yield from self._frames(inbox)
        finally:
            inbox.stop.set()
            link.join(0.2)  # FFmpeg cannot be interrupted, but times out by itself

    def _run_link(self, inbox: Inbox) -> None:
        try:
            if self._address.scheme in ("udp", "rtp"):
                udp_link.listen(self._address, inbox)
            elif self._address.listens:
                ffmpeg_link.listen(self._address, inbox)
            elif self._address.scheme == "rtsp":
                rtsp_link.pull(self._address, self.options.rtsp_transport, inbox)
            else:
                ffmpeg_link.pull(self._address, self.options.rtsp_transport, inbox)
        except Exception as error:
            inbox.end(error)

    def _frames(self, inbox: Inbox) -> Iterator[Frame]:
        positions = PositionTrack(self)
        decoder = None
        last_frame = time.monotonic()
        catch_up_until = 0.0
        while not self.closed.is_set():
            picture = inbox.take(_POLL_SECONDS)
            while inbox.klv and (picture is None or inbox.klv[0][1] <= picture.arrived):
                positions.add_packet(*inbox.klv.popleft())
            if picture is not None:
                if decoder is None or decoder.track is not picture.track:
                    decoder = Decoder(picture.track, self.faults)
                    self.info.details["codec"] = picture.track.codec
                    if picture.track.probed:
                        self.closed.wait(_POLL_SECONDS)  # for the link to hand over its backlog
                        catch_up_until = time.monotonic() + _BACKLOG_SECONDS
                for lost, video in decoder.decode(picture):
                    if len(inbox) and time.monotonic() < catch_up_until:
                        continue  # left over from probing, or from a server's cache
                    self._has_been_live, catch_up_until = True, 0.0
                    self.skip(lost)
                    if interval := decoder.cadence.interval:
                        self.info.fps = round(1 / interval, 2)
                    yield Frame(
                        raw=self._heat.from_video(video),
                        time_ns=picture.time_ns,
                        meta=positions.meta_at(picture.arrived),
                    )
                    last_frame = time.monotonic()
            if time.monotonic() - last_frame > STALL_SECONDS:
                self._explain_silence(inbox)

    def _explain_silence(self, inbox: Inbox) -> None:
        state = "stalled" if self._has_been_live else "connecting"
        silent = None if inbox.last_arrival is None else time.monotonic() - inbox.last_arrival
        if silent is not None and silent < STALL_SECONDS / 2:
            self.report(state, "video arrives; waiting for a key frame")
        elif self._address.listens:
            self.report(state, inbox.note)
        elif silent is not None:
            if silent > problems.SILENCE_SECONDS:
                raise SourceError(problems.SILENT)
            self.report(state, problems.SILENT)
