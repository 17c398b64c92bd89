"""One stream in the pool: its processing, its alarms, its sinks and its account of frames."""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from streamer.engine.alarms import Alarms
from streamer.engine.pool import Pool
from streamer.engine.processor import Processor
from streamer.errors import StreamerError
from streamer.frame import Frame

log = logging.getLogger(__name__)

_QUIET_SECONDS = 10  # between reports of failed frames


class Stream:
    """Takes frames that a `Timeline` has placed.

    A frame whose work raises is counted and left out. A `StreamerError` before the first delivery,
    an exit, or with `strict` any error, is kept in `error` instead, and nothing more is delivered.
    """

    def __init__(
        self,
        pool: Pool,
        processor: Processor,
        sinks: Sequence[Callable[[Frame], None]],
        *,
        announce: Callable[[Frame, str, dict[str, Any]], None] | None = None,
        strict: bool = False,
    ) -> None:
        self.processor = processor
        self.alarms = Alarms(processor.settings.regions)
        self.error: BaseException | None = None
        self.delivered = 0
        self.latency_ms = 0.0
        self.lane = pool.lane(self)
        self._sinks = sinks
        self._announce = announce
        self._strict = strict
        self._lost_at_source = 0
        self._deliveries: deque[float] = deque(maxlen=120)
        self._quiet_until = 0.0

    def submit(self, frame: Frame, seconds: float, *, wait: bool) -> None:
        """`seconds` is the footage's own time, by which gain and curves are smoothed."""
        self._lost_at_source = int(frame.metrics["dropped_source"])
        frame.metrics["seconds"] = seconds
        self.lane.submit(frame, wait=wait)

    @property
    def dropped(self) -> int:
        return self._lost_at_source + self.lane.backlog.dropped + self.lane.failed

    @property
    def fps(self) -> float:
        now = time.monotonic()
        recent = [moment for moment in self._deliveries.copy() if now - moment < 2]
        return (len(recent) - 1) / (recent[-1] - recent[0] or 1) if len(recent) > 1 else 0.0

    def describe(self) -> dict[str, Any]:
        """This stream's part of a status message."""
        return {
            "enhancer": self.processor.spec,
            "range": self.processor.range,
            "fps": round(self.fps, 2),
            "dropped": self.dropped,
            "alarms": self.alarms.active,
        }

    def prepare(self, frame: Frame) -> Callable[[], None]:
        return self.processor.prepare(frame, frame.metrics.pop("seconds"))

    def deliver(self, frame: Frame) -> None:
        if self.error:
            return
        metrics = frame.metrics
        metrics["dropped"] = sum(
            metrics[f"dropped_{cause}"] for cause in ("source", "queue", "error")
        )
        if entered := frame.meta.get("played_ns", frame.time_ns):
            metrics["latency_ms"] = self.latency_ms = (time.time_ns() - entered) / 1e6
        for event, details in self.alarms.check(frame):
            log.warning(
                "%s: %s in %s: %s is %.1f °C, the limit %g °C",
                frame.stream,
                event.replace("_", " "),
                *(details[key] for key in ("region", "statistic", "value_c", "limit_c")),
            )
            if self._announce:
                self._announce(frame, event, details)
        for sink in self._sinks:
            sink(frame)
        self.delivered += 1
        self._deliveries.append(time.monotonic())

    def fail(self, frame: Frame, error: BaseException) -> None:
        is_mistake = isinstance(error, StreamerError) and not self.delivered
        if self._strict or is_mistake or not isinstance(error, Exception):
            self.error = self.error or error
        elif time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
            log.error(
                "%s: frame %d is lost to an error (%d so far): %r",
                *(frame.stream, frame.index, self.lane.failed, error),
                exc_info=error,
            )
