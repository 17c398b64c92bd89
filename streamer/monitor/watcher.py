"""Follows one endpoint, and hands what happens there to the notifier and the history."""

import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence

from streamer.errors import StreamerError
from streamer.frame import Frame
from streamer.monitor.ledger import Ledger
from streamer.monitor.notice import Notice
from streamer.monitor.presence import Presence
from streamer.monitor.snapshots import Snapshots
from streamer.status import FINAL, LOST, SinkHealth
from streamer.threads import start_thread
from streamer.wire.messages import Status
from streamer.wire.subscriber import Subscriber

MAX_STREAMS = 256
_POLL_SECONDS = 0.1
_PICTURE_SECONDS = 0.5  # pictures come another way than events, and may be later
_BEHIND_FRAMES = 30  # so far behind, no picture is waited for
_CATCH_UP_SECONDS = 0.7


class WatchedStream:
    """What a watcher knows of one stream."""

    def __init__(self, endpoint: str, name: str, known: Iterable[Notice] = ()) -> None:
        self.endpoint = endpoint
        self.name = name
        self.status: Status | None = None
        self.ledger = Ledger(name, known)
        self.snapshots = Snapshots()


class Listener:
    """One that a watcher tells. Between `open` and `close`, no call may wait."""

    wants_snapshots = True
    raised_at_start: Sequence[Notice] = ()  # alarms that it was told of by an earlier process

    def open(self) -> None:
        pass

    def close(self, stop: threading.Event) -> None:
        """Finish the work; once `stop` is set, hurry."""

    def tell(self, notice: Notice) -> None:
        pass

    def measure(self, stream: WatchedStream, frame: Frame) -> None:
        """Take each frame, without its pixels, after the notices that it caused."""

    def note_status(self, stream: WatchedStream) -> None:
        """Called several times a second."""

    def health(self) -> SinkHealth:
        return SinkHealth()


class Watcher:
    """A thread that takes the figures of every frame of an endpoint, with its events.

    `subscribe` makes a subscriber from the options that it is given. Frames with pictures, for the
    snapshots, are handed to `see`, and need not be all. `label` becomes each notice's `endpoint`.
    A watcher that is `remote` from its publisher also reports the publisher's loss.
    """

    def __init__(
        self,
        subscribe: Callable[..., Subscriber],
        listeners: Sequence[Listener],
        *,
        remote: bool,
        label: str = "",
    ) -> None:
        self._subscriber = subscribe(mode="all", pixels=False, timeout=_POLL_SECONDS)
        self._listeners = listeners
        self._label = label
        self._known = [a for each in listeners for a in each.raised_at_start if a.endpoint == label]
        self._presence = Presence(self._subscriber.endpoint, time.monotonic()) if remote else None
        self._streams: dict[str, WatchedStream] = {}
        self._reviewed_at = 0.0
        self._closed = threading.Event()
        self._thread = start_thread("watcher", self._run)

    def see(self, frame: Frame) -> None:
        """Any thread may call this. The frame must not change afterwards."""
        if stream := self._stream(frame.stream):
            stream.snapshots.see(frame)

    def catch_up(self, stop: threading.Event) -> None:
        """Once the streams are over: wait for their last frames, and a status from after now."""
        uptimes = {name: status.uptime for name, status in self._subscriber.statuses().items()}
        patience = _CATCH_UP_SECONDS
        while patience > 0 and self._thread.is_alive() and not self._has_caught_up(uptimes):
            time.sleep(0.02)
            patience -= 0.02 if stop.is_set() else 0.001

    def close(self) -> None:
        self._closed.set()
        self._subscriber.close()
        self._thread.join(2)

    def _has_caught_up(self, uptimes: dict[str, float]) -> bool:
        return bool(self._streams) and all(
            stream.status
            and stream.status.state in FINAL
            and stream.status.uptime > uptimes.get(name, 0)
            and not self._subscriber.backlog(name)
            for name, stream in list(self._streams.items())
        )

    def _run(self) -> None:
        while not self._closed.is_set():
            frame = self._next_frame()
            self._take_events()
            if frame and (stream := self._stream(frame.stream)):
                self._tell(stream.ledger.hear_frame(frame))
                for listener in self._listeners:
                    listener.measure(stream, frame)
            if time.monotonic() - self._reviewed_at >= _POLL_SECONDS:
                self._review()
        self._take_events()
        for stream in list(self._streams.values()):
            self._tell(stream.ledger.release(math.inf))
            for listener in self._listeners if stream.status else ():
                listener.note_status(stream)

    def _next_frame(self) -> Frame | None:
        try:
            return next(self._subscriber)
        except TimeoutError:
            pass
        except (StopIteration, StreamerError):  # it listens on, for a publisher that restarts
            self._closed.wait(_POLL_SECONDS)
        return None

    def _take_events(self) -> None:
        events = self._subscriber.all_events
        while events:
            event = events.popleft()
            if stream := self._stream(event.stream):
                stream.ledger.hear_event(event, time.monotonic())

    def _review(self) -> None:
        now = self._reviewed_at = time.monotonic()
        statuses = self._subscriber.statuses()
        self._take_events()  # none that came before those statuses may be overlooked
        if self._presence:
            self._tell(self._presence.update(statuses, now))
        for name, status in statuses.items():
            if stream := self._stream(name):
                stream.status = status
                self._tell(stream.ledger.release(now))
                if status.state != LOST:
                    self._tell(stream.ledger.hear_status(status, now))
                for listener in self._listeners:
                    listener.note_status(stream)

    def _tell(self, notices: list[Notice]) -> None:
        for notice in notices:
            snapshot = b""
            stream = self._streams.get(notice.stream)
            if stream and any(listener.wants_snapshots for listener in self._listeners):
                is_behind = self._subscriber.backlog(stream.name) > _BEHIND_FRAMES
                snapshot = stream.snapshots.take(
                    notice.run, notice.index, _PICTURE_SECONDS * (not is_behind)
                )
            notice = dataclasses.replace(notice, endpoint=self._label, snapshot=snapshot)
            for listener in self._listeners:
                listener.tell(notice)

    def _stream(self, name: str) -> WatchedStream | None:
        if name not in self._streams and len(self._streams) < MAX_STREAMS:
            known = [alarm for alarm in self._known if alarm.stream == name]
            self._streams.setdefault(name, WatchedStream(self._label, name, known))
        return self._streams.get(name)
