"""`--rtsp` and `--restream`: live H.264 for other programs."""

import logging
import threading
import time
import weakref
from collections import Counter
from collections.abc import Mapping
from urllib.parse import quote

from streamer.address import Address
from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks.sink import Sink
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.status import SinkHealth
from streamer.tokens import token_for
from streamer.video_out.broadcast import Broadcast
from streamer.video_out.pusher import Pusher
from streamer.video_out.rtsp_server import RtspServer
from streamer.video_out.target import parse_target
from streamer.wire.publisher import Publisher

log = logging.getLogger(__name__)

MAX_RESTREAMS = 32  # each takes a process
_FINISH_SECONDS, _HURRIED_SECONDS = 2.0, 0.3

# An engine's two sinks share their encoders. Its publisher is what they have in common.
_broadcasts: weakref.WeakKeyDictionary[Publisher, dict[str, Broadcast]] = (
    weakref.WeakKeyDictionary()
)


class _BroadcastSink(Sink):
    """A sink that sends broadcasts. The first to open feeds them, and is the last to close."""

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        self._own = {
            name: Broadcast(shared.bits_per_second, each.recording.palette, each.recording.overlay)
            for name, each in streams.items()
            if shared.rtsp or each.play.restream
        }

    def open(self, publisher: Publisher) -> None:
        self._broadcasts = _broadcasts.setdefault(publisher, self._own)
        if self._broadcasts is not self._own:
            self._own = {}
        self._start_sending()
        for broadcast in self._own.values():
            broadcast.start()

    def take(self, frame: Frame) -> None:
        if broadcast := self._own.get(frame.stream):
            broadcast.take(frame)

    def close(self, stop: threading.Event) -> None:
        deadline = time.monotonic() + (_HURRIED_SECONDS if stop.is_set() else _FINISH_SECONDS)
        for broadcast in self._broadcasts.values():
            broadcast.drain(deadline - time.monotonic())
        self._stop_sending(deadline)
        for broadcast in self._own.values():
            broadcast.close()

    def _start_sending(self) -> None:
        raise NotImplementedError

    def _stop_sending(self, deadline: float) -> None:
        raise NotImplementedError


class RtspSink(_BroadcastSink):
    """The RTSP server as a sink."""

    _server: RtspServer | None = None

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        super().__init__(shared, streams)
        self._address = Address.parse(shared.rtsp or "", "rtsp")
        self._token, self._is_random = token_for(self._address, shared.token)

    def health(self, stream: str) -> SinkHealth:
        return self._server.channels[stream].health() if self._server else SinkHealth("waiting")

    def _start_sending(self) -> None:
        self._server = RtspServer(self._address, self._token, self._broadcasts)
        for name in self._broadcasts:
            url = self._address.url + quote(name, safe="")
            log.info("serving %s%s", url, " (the token is its password)" * bool(self._token))
            if self._is_random:  # not a log line: those are kept free of secrets
                print(url.replace("://", f"://viewer:{self._token}@", 1), flush=True)

    def _stop_sending(self, deadline: float) -> None:
        assert self._server
        self._server.close()


class RestreamSink(_BroadcastSink):
    """A pusher for each target of each stream."""

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        super().__init__(shared, streams)
        self._targets = {
            name: [parse_target(url) for url in each.play.restream if url.strip()]
            for name, each in streams.items()
        }
        self._pushers: dict[str, list[Pusher]] = {}
        uses = Counter(each.destination for targets in self._targets.values() for each in targets)
        if len(uses) > MAX_RESTREAMS:
            raise UsageError(f"one run restreams to at most {MAX_RESTREAMS} URLs; use --rtsp")
        if twice := [name for (name, _), count in uses.items() if count > 1]:
            raise UsageError(
                f"two streams would be mixed at {twice[0]}; give each restream URL once, "
                "in the table of its stream"
            )

    def health(self, stream: str) -> SinkHealth | None:
        healths = [pusher.health() for pusher in self._pushers.get(stream, ())]
        if not healths:
            return None
        state = min((each.state for each in healths), key=("failing", "waiting", "ok").index)
        reasons = [each.reason for each in healths if each.state == state and each.reason]
        return SinkHealth(state, ". ".join(reasons), sum(each.lost for each in healths))

    def _start_sending(self) -> None:
        self._pushers = {
            name: [Pusher(self._broadcasts[name], target) for target in targets]
            for name, targets in self._targets.items()
        }
        for name, targets in self._targets.items():
            for target in targets:
                log.info("restreaming %s to %s", name, target)

    def _stop_sending(self, deadline: float) -> None:
        for pushers in self._pushers.values():
            for pusher in pushers:
                pusher.close(deadline)
