"""`--notify` and `--history`: the listeners of `streamer view`, watching their own engine."""

import threading
from collections.abc import Mapping
from functools import partial

from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks.sink import Sink
from streamer.frame import Frame
from streamer.monitor.watcher import Listener, Watcher
from streamer.status import SinkHealth
from streamer.wire.publisher import Publisher


class _WatchingSink(Sink):
    _listener: Listener
    _watcher: Watcher

    def open(self, publisher: Publisher) -> None:
        self._listener.open()
        subscribe = partial(publisher.subscribe_locally, stop_is_end=True)
        self._watcher = Watcher(subscribe, [self._listener], remote=False)

    def take(self, frame: Frame) -> None:
        self._watcher.see(frame)

    def health(self, stream: str) -> SinkHealth:
        return self._listener.health()

    def close(self, stop: threading.Event) -> None:
        self._watcher.catch_up(stop)
        self._watcher.close()
        self._listener.close(stop)


class NotifierSink(_WatchingSink):
    """The notifier as a sink."""

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        from streamer.monitor.notify.notifier import Notifier

        self._listener = Notifier(shared.notify, list(streams), own_name="notifier")


class HistorySink(_WatchingSink):
    """The history as a sink."""

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        from streamer.monitor.history.keeper import HistoryKeeper

        self._listener = HistoryKeeper(shared.history or "")
