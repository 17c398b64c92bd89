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
ALARM_EVENTS: tuple[EventKind, ...] = ("alarm", "alarm_cleared")
PresenceKind: TypeAlias = Literal["publisher_lost", "publisher_back"]  # a viewer's own events


class Clip(msgspec.Struct, frozen=True):
    """A file of a recording, and the capture times of its first frame and its last so far."""

    path: Annotated[str, Meta(max_length=4096)]
    first_ns: Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
    last_ns: Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]


class ManualRecording(msgspec.Struct, frozen=True):
    """The latest recording that the record button started."""

    running: bool = False
    seconds: float = 0.0
    file: str = ""  # its name, without the folder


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
