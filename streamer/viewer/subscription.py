"""One endpoint's subscriber, kept going through ends, failures and restarts."""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from streamer.errors import StreamerError
from streamer.frame import Frame, Image
from streamer.monitor.notice import BAD_NEWS
from streamer.monitor.presence import Presence
from streamer.status import SinkHealth
from streamer.threads import start_thread
from streamer.wire.messages import Event, Status
from streamer.wire.samples import Ends
from streamer.wire.subscriber import Subscriber

log = logging.getLogger(__name__)

MAX_STREAMS = 256
_PRESENCE_SECONDS = 0.1


class Subscription:
    """The newest frames and the events of one endpoint.

    `subscribe` makes a subscriber in "latest" mode with no time-out. A subscription that is
    `on_demand` is open only while somebody watches, so it is given its publisher's own `events`.
    One that is `remote` tells, in the log and among its events, when the publisher is lost or
    back. `sinks` are the viewer's own, which are shown beside each stream's.
    """

    can_pause = False  # whether its last frame still holds, however old it is

    def __init__(
        self,
        endpoint: str,
        subscribe: Callable[[], Subscriber],
        *,
        on_demand: bool = False,
        events: deque[Event] | None = None,
        remote: bool = False,
        sinks: Callable[[], dict[str, SinkHealth]] = dict,
    ) -> None:
        self.endpoint = endpoint
        self.on_demand = on_demand
        self.on_frame: Callable[[], None] = lambda: None  # called on the subscription's thread
        self.see: Callable[[Frame], None] = lambda frame: None  # and so is this
        self._events = events
        self._sinks = sinks
        self._remote = remote
        self._subscribe = subscribe
        self._subscriber: Subscriber | None = None
        self._newest: dict[str, tuple[Frame, float]] = {}
        self._malformed = 0

    @property
    def is_open(self) -> bool:
        return self._subscriber is not None

    @property
    def malformed(self) -> int:
        return self._malformed + (self._subscriber.malformed if self._subscriber else 0)

    def open(self) -> None:
        if self._subscriber is None:
            self._subscriber = self._subscribe()
            start_thread("subscription", self._receive, self._subscriber, self._newest)
            if self._remote:
                start_thread("subscription", self._watch_presence, self._subscriber)

    def close(self) -> None:
        self._malformed = self.malformed
        subscriber, self._subscriber, self._newest = self._subscriber, None, {}
        if subscriber:
            subscriber.close()

    def take_frames(self) -> list[tuple[Frame, float]]:
        """Each stream's newest frame, if it is new, and the monotonic time of its arrival."""
        return [self._newest.pop(name) for name in list(self._newest)]

    def take_events(self) -> list[Event]:
        events = self._events
        if events is None and self._subscriber:
            events = self._subscriber.all_events
        return [events.popleft() for _ in range(len(events))] if events else []

    def statuses(self) -> dict[str, Status]:
        statuses = self._subscriber.statuses() if self._subscriber else {}
        for status in statuses.values() if (own := self._sinks()) else ():
            status.sinks = status.sinks | own
        return statuses

    def explain_silence(self) -> str:
        return self._subscriber.explain_silence() if self._subscriber else ""

    def change(self, stream: str, patch: dict[str, Any]) -> None:
        if (subscriber := self._subscriber) is None:
            raise StreamerError("the viewer is not connected to the publisher")
        subscriber.change(stream, **patch)

    def peek(self, frame: Frame, line: Ends | None) -> Image | None:
        subscriber = self._subscriber
        return subscriber.peek(frame, line) if subscriber else None

    def _watch_presence(self, subscriber: Subscriber) -> None:
        presence = Presence(self.endpoint, time.monotonic())
        while self._subscriber is subscriber:
            for notice in presence.update(subscriber.statuses(), time.monotonic()):
                level = logging.WARNING if notice.event in BAD_NEWS else logging.INFO
                log.log(level, "%s", ": ".join(filter(None, (notice.title, notice.explanation))))
                fields = {key: value for key, value in notice.message.items() if key != "id"}
                subscriber.all_events.append(Event(run="", uptime=0, index=0, **fields))
            time.sleep(_PRESENCE_SECONDS)

    def _receive(self, subscriber: Subscriber, newest: dict[str, tuple[Frame, float]]) -> None:
        reported = ""
        while self._subscriber is subscriber:
            try:
                for frame in subscriber:
                    reported = ""
                    self.see(frame)
                    if frame.stream in newest or len(newest) < MAX_STREAMS:
                        newest[frame.stream] = frame, time.monotonic()
                        self.on_frame()
            except StreamerError as error:
                # An on-demand subscription is a run's own, and the run reports its failures.
                if str(error) != reported and not self.on_demand:
                    log.warning("%s", error, exc_info=error)
                reported = str(error)
            time.sleep(0.05)  # the subscriber listens on, and iterates again after a restart
