"""Turns a stream's states and its sinks' health into events. The time is passed in."""

import math
from collections.abc import Mapping
from typing import Any

from streamer.engine.stages.stage import Events
from streamer.status import EventKind, SinkHealth, StreamState

# How long a source may take to give its first frame: when it says what is wrong, and when not.
ABSENT_SECONDS, SILENT_SECONDS = 2.0, 10.0
WELL_SECONDS = 1.0  # a sink that fails at every other frame has not recovered in between


class Watchdog:
    """What has been announced of one stream's source and sinks, so that each is told once."""

    def __init__(self) -> None:
        self._lost_for: str | None = None
        self._connecting_since = math.inf
        self._detail = ""
        self._failing: dict[str, tuple[str, float]] = {}  # the reason, and when it last held

    def note_state(self, state: StreamState, detail: str, now: float) -> Events:
        self._detail = detail
        waiting = state == "connecting"
        self._connecting_since = min(self._connecting_since, now) if waiting else math.inf
        if state in ("stalled", "reconnecting", "failed"):
            return self._lose(detail or state)
        if state == "live" and self._lost_for is not None:
            reason, self._lost_for = self._lost_for, None
            return [("source_back", {"reason": reason})]
        return ()

    def look(self, sinks: Mapping[str, SinkHealth], now: float) -> Events:
        events: list[tuple[EventKind, dict[str, Any]]] = []
        if now - self._connecting_since >= (ABSENT_SECONDS if self._detail else SILENT_SECONDS):
            events += self._lose(self._detail or "no frame has come")
        for name, health in sinks.items():
            details = {"sink": name, "reason": health.reason, "lost": health.lost}
            if health.is_failing:
                if name not in self._failing:
                    events.append(("sink_failed", details))
                self._failing[name] = health.reason, now
            elif name in self._failing and now - self._failing[name][1] >= WELL_SECONDS:
                events.append(("sink_recovered", details | {"reason": self._failing.pop(name)[0]}))
        return events

    def _lose(self, reason: str) -> Events:
        if self._lost_for is not None:
            return ()
        self._lost_for = reason
        return [("source_lost", {"reason": reason})]
