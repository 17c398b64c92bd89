"""Every subscription's streams and events, for every client. It lives on the event loop."""

import asyncio
import contextlib
import itertools
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any

from streamer import readout
from streamer.viewer.channel import Channel
from streamer.viewer.subscription import MAX_STREAMS, Subscription
from streamer.wire.messages import Status

log = logging.getLogger(__name__)

LINGER_SECONDS = 3.0  # an on-demand subscription stays open for so long after its last client
_TICK_SECONDS = 0.1
_SETTLING_SECONDS = 1.0
_CHEAP_FPS = 2  # so slow a subscription costs nothing to keep, and would keep a new client waiting


class Hub:
    """The streams and events of every subscription, shared by all clients."""

    def __init__(self, subscriptions: Sequence[Subscription]) -> None:
        self.subscriptions = subscriptions
        self.channels: dict[tuple[int, str], Channel] = {}
        self.events: deque[dict[str, Any]] = deque(maxlen=100)
        self.watchers = 0  # open pages and MJPEG streams
        self.closing = False
        self._serials = itertools.count(1)
        self._clients: set[asyncio.Event] = set()
        self._left_at = self._opened_at = time.monotonic()
        self._finished: dict[int, dict[str, set[str]]] = {}
        self._too_many = self._frames_due = False
        self._loop = asyncio.get_running_loop()
        for subscription in subscriptions:
            subscription.on_frame = self._announce_frame

    async def run(self) -> None:
        while True:
            self.refresh()
            if not self._clients and time.monotonic() - self._left_at > LINGER_SECONDS:
                self._rest()
            await asyncio.sleep(_TICK_SECONDS)

    def close(self) -> None:
        self.closing = True
        for subscription in self.subscriptions:
            subscription.on_frame = lambda: None
        self.refresh()

    @contextlib.asynccontextmanager
    async def client(self) -> AsyncIterator[asyncio.Event]:
        """Keeps the subscriptions open. The event is set at each frame, and ten times a second."""
        news = asyncio.Event()
        self._clients.add(news)
        try:
            self._open_subscriptions()
            self.refresh()
            settled = self._opened_at + _SETTLING_SECONDS
            await self.wait_for(news, self._has_settled, settled - time.monotonic())
            yield news
        finally:
            self._clients.discard(news)
            self._left_at = time.monotonic()

    async def wait_for(
        self, news: asyncio.Event, condition: Callable[[], object], seconds: float
    ) -> None:
        deadline = time.monotonic() + seconds
        while not (condition() or self.closing) and time.monotonic() < deadline:
            news.clear()
            await news.wait()

    def refresh(self) -> None:
        for source, subscription in enumerate(self.subscriptions, 1):
            statuses = subscription.statuses()
            superseded = self._superseded(source, statuses)
            for name, status in statuses.items():
                if name in superseded:
                    self.channels.pop((source, name), None)
                elif channel := self._channel(source, name):
                    channel.status = status
            for event in subscription.take_events():
                where = {"endpoint": subscription.endpoint, "stream": event.stream}
                serial = {"serial": next(self._serials)}
                self.events.append(serial | where | readout.describe_event(event))
        self._take_frames()

    def _has_settled(self) -> bool:
        """Whether each subscription has told its state, and each live stream has given a frame."""
        now = time.monotonic()
        told = {channel.source for channel in self.channels.values() if channel.status}
        waiting = any(c.status is None or c.state(now) == "waiting" for c in self.channels.values())
        return len(told) == len(self.subscriptions) and not waiting

    def _superseded(self, source: int, statuses: dict[str, Status]) -> set[str]:
        """Streams that were ended on purpose, and whose endpoint has since begun another run."""
        runs = {status.run for status in statuses.values()}
        earlier = self._finished.get(source, {})
        finished = self._finished[source] = {
            name: earlier.get(name, runs)
            for name, status in statuses.items()
            if status.state in ("ended", "stopped")
        }
        return {name for name, runs_then in finished.items() if not runs <= runs_then}

    def _channel(self, source: int, name: str) -> Channel | None:
        if (source, name) not in self.channels:
            if len(self.channels) >= MAX_STREAMS:
                if not self._too_many:
                    log.warning("the viewer shows only the first %d streams", MAX_STREAMS)
                self._too_many = True
                return None
            subscription, now = self.subscriptions[source - 1], time.monotonic()
            self.channels[source, name] = Channel(
                next(self._serials), subscription, source, name, now
            )
        return self.channels[source, name]

    def _announce_frame(self) -> None:
        if self._clients and not self._frames_due:
            self._frames_due = True
            with contextlib.suppress(RuntimeError):  # the loop has just closed
                self._loop.call_soon_threadsafe(self._take_frames)

    def _take_frames(self) -> None:
        self._frames_due = False
        for source, subscription in enumerate(self.subscriptions, 1):
            for frame, arrived in subscription.take_frames():
                if channel := self._channel(source, frame.stream):
                    channel.show(frame, arrived)
        for news in self._clients:
            news.set()

    def _open_subscriptions(self) -> None:
        for subscription in self.subscriptions:
            if not subscription.is_open and not self.closing:
                subscription.open()
                self._opened_at = time.monotonic()
                for channel in self.channels.values():
                    if channel.subscription is subscription:
                        channel.forget(self._opened_at)

    def _rest(self) -> None:
        for subscription in self.subscriptions:
            statuses = subscription.statuses().values() if subscription.on_demand else ()
            if sum(status.fps for status in statuses) >= _CHEAP_FPS:
                subscription.close()
