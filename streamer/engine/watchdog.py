"""Turns a stream's states and its sinks' health into events. The time is passed in."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from streamer.engine.stages.stage import Events
from streamer.status import EventKind, SinkHealth, StreamState

# How long a source may take to give its first frame: when it says what is wrong, and when not.
ABSENT_SECONDS, SILENT_SECONDS = 2.0, 10.0
STALLED_SECONDS, STALLED_INTERVALS = 10.0, 3  # a source that says nothing has stalled after both
WELL_SECONDS = 1.0  # a sink that fails at every other frame has not recovered in between


class Watchdog:
    """What has been announced of one stream's source and sinks, so that each is told once."""

    def __init__(self) -> None:
        self._lost_for: str | None = None
        self._connecting_since = math.inf
        self._detail = ""
        self._frames, self._frame_at, self._is_silent = 0, math.inf, False
        self._intervals: deque[float] = deque(maxlen=8)
        self._failing: dict[str, tuple[str, float]] = {}  # the reason, and when it last held

    def note_state(self, state: StreamState, detail: str, now: float) -> Events:
        self._detail = detail
        waiting = state == "connecting"
        self._connecting_since = min(self._connecting_since, now) if waiting else math.inf
        if state in ("stalled", "reconnecting", "failed"):
            return self._lose(detail or state)
        if state != "live":
            return ()
        self._frame_at = now  # the outage is over, and was no interval between frames
        return self._regain()

    def count_frames(self, frames: int, now: float) -> Events:
        """For a source that stalls without a word, such as a user's own capture loop."""
        if frames != self._frames:
            self._intervals.extend([now - self._frame_at] if self._frames else [])
            was_silent, self._is_silent = self._is_silent, False
            self._frames, self._frame_at = frames, now
            return self._regain() if was_silent else ()
        patience = max(STALLED_SECONDS, STALLED_INTERVALS * max(self._intervals, default=math.inf))
        if now - self._frame_at < patience or self._lost_for is not None:
            return ()
        self._is_silent = True
        return self._lose(f"no frame has come for {patience:.0f} s")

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

    def _regain(self) -> Events:
        reason, self._lost_for = self._lost_for, None
        return () if reason is None else [("source_back", {"reason": reason})]

    def _lose(self, reason: str) -> Events:
        if self._lost_for is not None:
            return ()
        self._lost_for = reason
        return [("source_lost", {"reason": reason})]
