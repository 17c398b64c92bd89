"""Hands one stream's frames to the sinks, so that each fails alone."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from streamer.engine.sinks.sink import Sink
from streamer.engine.stages.stage import Events
from streamer.frame import Frame
from streamer.redaction import safe_reason
from streamer.status import SinkHealth, StreamState


class Outlets:
    """One stream's sinks. `on_loss` is told the frame, the error, the sink and its count."""

    def __init__(
        self,
        stream: str,
        sinks: Mapping[str, Sink],
        on_loss: Callable[[Frame, BaseException, str, int], None],
    ) -> None:
        self._stream = stream
        self._sinks = sinks
        self._on_loss = on_loss
        self._reasons: dict[str, str] = {}  # of the sinks that raised at the last frame
        self._lost: Counter[str] = Counter()
        self._last_index = 0

    def send(self, frame: Frame, events: Events) -> None:
        self._last_index = frame.index
        for name, sink in self._sinks.items():
            try:
                for event, details in events:
                    sink.announce(frame, event, details)
                sink.take(frame)
                self._reasons.pop(name, None)
            except BaseException as error:  # a user's function may call sys.exit
                self._lost[name] += 1
                self._reasons[name] = str(error) or repr(error)
                self._on_loss(frame, error, f"an error in {name}", self._lost[name])

    def announce(self, events: Events) -> None:
        """Pass on events that happened at no frame."""
        for event, details in events:
            stand_in = Frame(stream=self._stream, index=self._last_index, time_ns=time.time_ns())
            for name, sink in self._sinks.items():
                try:
                    sink.announce(stand_in, event, details)
                except Exception as error:
                    self._reasons[name] = safe_reason(error)

    def note_state(self, state: StreamState, detail: str) -> None:
        for sink in self._sinks.values():
            sink.note_state(self._stream, state, detail)

    @property
    def changeable(self) -> list[str]:
        return [key for sink in self._sinks.values() for key in sink.changeable]

    def change(self, patch: Mapping[str, Any]) -> None:
        for sink in self._sinks.values():
            if patch.keys() & sink.changeable:
                sink.change(self._stream, patch)

    def wait_for_room(self, stop: threading.Event) -> None:
        for sink in self._sinks.values():
            sink.wait_for_room(self._stream, stop)

    def describe(self) -> dict[str, Any]:
        fields: dict[str, Any] = {"sinks": self.health()}
        for sink in self._sinks.values():
            fields |= sink.describe(self._stream)
        return fields

    def health(self) -> dict[str, SinkHealth]:
        found = {}
        for name, sink in self._sinks.items():
            if own := sink.health(self._stream):
                raised = self._reasons.get(name)
                state, reason = ("failing", raised) if raised else (own.state, own.reason)
                found[name] = SinkHealth(
                    state, reason and safe_reason(reason), own.lost + self._lost[name]
                )
        return found
