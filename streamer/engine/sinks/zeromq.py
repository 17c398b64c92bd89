"""Frames, events and states to ZeroMQ subscribers."""

import threading
from typing import Any

from streamer.engine.sinks.sink import Sink
from streamer.frame import Frame
from streamer.status import EventKind, StreamState
from streamer.wire.publisher import Publisher


class ZeroMqSink(Sink):
    """The engine's publisher as a sink."""

    def open(self, publisher: Publisher) -> None:
        self._publisher = publisher

    def take(self, frame: Frame) -> None:
        self._publisher.publish(frame)

    def announce(self, frame: Frame, event: EventKind, details: dict[str, Any]) -> None:
        self._publisher.announce(frame, event, details)

    def note_state(self, stream: str, state: StreamState, detail: str) -> None:
        self._publisher.set_state(stream, state, detail)

    def wait_for_room(self, stream: str, stop: threading.Event) -> None:
        self._publisher.wait_for_followers(stream, stop)

    def close(self, stop: threading.Event) -> None:
        self._publisher.linger(stop)
