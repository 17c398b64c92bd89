"""One stream as the viewer knows it: its newest frame, and whether that is still live."""

import asyncio
import math
import statistics
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

from streamer import meta, readout
from streamer.colour_scale import measured_scale
from streamer.frame import Frame
from streamer.redaction import redact
from streamer.status import FINAL, LOST, SinkHealth
from streamer.viewer.subscription import Subscription
from streamer.wire.messages import Status

Result = TypeVar("Result")

FLOWING = ("live", "shutter")
_PASSED_ON = ("starting", "connecting", "reconnecting", *FINAL, LOST)
_LEAST_PATIENCE, _SHUTTER_PATIENCE, _MOST_PATIENCE = 1.5, 4.0, 120.0  # seconds without a frame
_FIRST_PATIENCE = 30.0  # for the first frame, and for the second, which shows the rate
_PAUSED_PATIENCE = 1e9  # not infinity, which JSON lacks
_SCALE_SECONDS = 0.5  # its figures could not be read if they changed with every frame


class CachedFrame:
    """A frame, and what has been made of it."""

    def __init__(self, frame: Frame, arrived: float) -> None:
        self.frame = frame
        self.arrived = arrived
        self._made: dict[tuple[Any, ...], asyncio.Future[Any]] = {}

    async def make(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """`function(frame, *arguments)`, off the event loop and only once for all clients."""
        key = function, *arguments
        if key not in self._made:
            loop = asyncio.get_running_loop()
            self._made[key] = loop.run_in_executor(None, function, self.frame, *arguments)
        return await asyncio.shield(self._made[key])


class Channel:
    """One watched stream. `source` is the place of its endpoint among the viewer's, from 1."""

    def __init__(
        self, id: int, subscription: Subscription, source: int, name: str, now: float
    ) -> None:
        self.id = id
        self.subscription = subscription
        self.source = source
        self.name = name
        self.status: Status | None = None
        self.newest: CachedFrame | None = None
        self._since = now
        self._intervals: deque[float] = deque(maxlen=5)
        self._scaled: CachedFrame | None = None

    def show(self, frame: Frame, arrived: float) -> None:
        assert frame.image is not None
        if frame.raw is not None and frame.raw.shape != frame.image.shape:
            frame.raw = None
        if self.newest:
            self._intervals.append(arrived - self.newest.arrived)
        elif frame.index and (seconds := meta.STREAM_TIME.get(frame)):
            self._intervals.append(seconds / frame.index)
        self.newest = CachedFrame(frame, arrived)

    def forget(self, now: float) -> None:
        """Its subscription is opened anew, so all that was heard is out of date."""
        self.status = self.newest = self._scaled = None
        self._since = now

    @property
    def patience(self) -> float:
        """For how long a frame counts as live. A time-lapse is slow without being stalled."""
        if self.subscription.can_pause:
            return _PAUSED_PATIENCE
        if not self._intervals:
            return _FIRST_PATIENCE
        usual = statistics.median_low(self._intervals)
        shutter = self.newest and readout.is_shutter(self.newest.frame)
        return min(
            max(3 * usual, _SHUTTER_PATIENCE if shutter else _LEAST_PATIENCE), _MOST_PATIENCE
        )

    def age(self, now: float) -> float:
        return now - self.newest.arrived if self.newest else math.inf

    def state(self, now: float) -> str:
        """The publisher's word, but "live" only while frames really come."""
        told = self.status.state if self.status else "starting"
        if told in _PASSED_ON:
            return told
        if told == "live" and self.newest and self.age(now) < self.patience:
            return "shutter" if readout.is_shutter(self.newest.frame) else "live"
        if told == "live" and not self.newest and now - self._since < _FIRST_PATIENCE:
            return "waiting"
        return "stalled"

    @property
    def alarms(self) -> list[str]:
        names = self.status.alarms[: readout.MAX_REGIONS] if self.status else []
        return [readout.text(name, 100) for name in names]

    @property
    def sinks(self) -> dict[str, SinkHealth]:
        """None are known of a publisher that has gone silent."""
        told = self.status.sinks if self.status and self.status.state != LOST else {}
        return {
            readout.text(name, 100): SinkHealth(
                readout.text(sink.state, 100), redact(readout.text(sink.reason)), sink.lost
            )
            for name, sink in told.items()
        }

    async def measured_scale(self, cached: CachedFrame) -> Any:
        earlier = self._scaled
        if (
            earlier is None
            or self.subscription.can_pause
            or cached.arrived - earlier.arrived > _SCALE_SECONDS
            or _scale_key(cached) != _scale_key(earlier)
        ):
            earlier = self._scaled = cached
        return await earlier.make(measured_scale)


def _scale_key(cached: CachedFrame) -> tuple[Any, ...]:
    frame, keys = cached.frame, (meta.RUN, meta.ENHANCER, meta.SHUTTER)
    return frame.calibration is None, *(key.get(frame) for key in keys)
