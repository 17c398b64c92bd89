"""The states and events that a stream reports. On the wire each is its plain text."""

from typing import Annotated, Literal, TypeAlias

import msgspec
from msgspec import Meta

StreamState: TypeAlias = Literal[
    "starting", "connecting", "live", "stalled", "reconnecting", "ended", "stopped", "failed"
]
OVER: tuple[StreamState, ...] = ("ended", "failed")  # a stopped publisher may yet be restarted
FINAL: tuple[StreamState, ...] = (*OVER, "stopped")
LOST = "lost"  # a subscriber's own word for a publisher that has gone silent

EventKind: TypeAlias = Literal[
    "alarm", "alarm_cleared", "source_lost", "source_back", "sink_failed", "sink_recovered"
]


class SinkHealth(msgspec.Struct, frozen=True):
    """How one sink is doing with one stream."""

    state: str = "ok"  # or "waiting" or "failing"; not a Literal, as a later release may add one
    reason: str = ""
    lost: Annotated[int, Meta(ge=0, le=2**62)] = 0  # frames that it should have kept or sent

    @property
    def is_failing(self) -> bool:
        return self.state == "failing"

    def __str__(self) -> str:
        reason = f" ({self.reason})" if self.reason else ""
        return f"{self.state}{reason}" + (f", frames lost: {self.lost}" if self.lost else "")
