"""The keys of `frame.meta` that are ours, each with its type. Any other key is the user's."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, NotRequired, TypedDict, TypeVar

import msgspec
import numpy as np
from msgspec import Meta

from streamer.frame import MAX_SIDE, Frame

Value = TypeVar("Value")

_Seconds = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Counts = Annotated[float, Meta(ge=-1e9, le=1e9)]
_Pixel = Annotated[int, Meta(ge=0, le=MAX_SIDE)]
_Corner = Annotated[list[int], Meta(min_length=2, max_length=2)]
Box = Annotated[list[_Pixel], Meta(min_length=4, max_length=4)]
MAX_TARGETS = 100  # in one frame


class Target(TypedDict):
    """A warm spot. As for a region, `x` and `y` are its box's first column and row."""

    id: int
    x: _Pixel
    y: _Pixel
    width: _Pixel
    height: _Pixel
    score: float
    max_c: NotRequired[float]


@dataclass(frozen=True)
class Key(Generic[Value]):
    """A typed entry of `frame.meta`."""

    name: str
    kind: Any

    def get(self, frame: Frame) -> Value | None:
        """None also for a value of another type: peers, files and users can put anything there."""
        return checked(frame.meta.get(self.name), self.kind)

    def set(self, frame: Frame, value: Value) -> None:
        frame.meta[self.name] = value

    def remove(self, frame: Frame) -> None:
        frame.meta.pop(self.name, None)


def checked(value: Any, kind: Any) -> Any:
    """The value as that type, or None if it is not of it."""
    if value is None:
        return None
    try:
        return msgspec.convert(value.item() if isinstance(value, np.generic) else value, kind)
    except msgspec.ValidationError:
        return None


MEDIA_TIME: Key[float] = Key("media_time", _Seconds)
PLAYED_NS: Key[int] = Key("played_ns", int)
CAPTURED_NS: Key[int] = Key("captured_ns", int)
SHUTTER: Key[bool] = Key("shutter", bool | Annotated[int, Meta(ge=0, le=1)])
TELEMETRY: Key[dict[str, Any]] = Key("telemetry", dict[str, Any])
POSITION: Key[dict[str, Any]] = Key("position", dict[str, Any])
RAW_TOLERANCE: Key[dict[str, float]] = Key(
    "raw_tolerance", dict[Literal["counts", "celsius"], Annotated[float, Meta(gt=0, le=1e6)]]
)
TARGETS: Key[list[Target]] = Key("targets", Annotated[list[Target], Meta(max_length=MAX_TARGETS)])
FROM_SOURCE: tuple[Key[Any], ...] = (
    MEDIA_TIME,
    PLAYED_NS,
    CAPTURED_NS,
    SHUTTER,
    TELEMETRY,
    POSITION,
    RAW_TOLERANCE,
    TARGETS,
)

STREAM_TIME: Key[float] = Key("stream_time", _Seconds)
ENHANCER: Key[str] = Key("enhancer", str)
RANGE: Key[list[float]] = Key("range", Annotated[list[_Counts], Meta(min_length=2, max_length=2)])
REGIONS: Key[dict[str, list[int]]] = Key("regions", dict[str, Box])
REGION_POLYGONS: Key[dict[str, list[list[int]]]] = Key("region_polygons", dict[str, list[_Corner]])
REGION_LIMITS: Key[dict[str, dict[str, Any]]] = Key("region_limits", dict[str, dict[str, Any]])
ALARMS: Key[list[str]] = Key("alarms", list[str])
ALARM_CONDITIONS: Key[dict[str, list[str]]] = Key("alarm_conditions", dict[str, list[str]])
# Set while pixels that may yet prove stuck are still in the frame's figures.
DOUBTFUL: Key[bool] = Key("doubtful", bool)
RUN: Key[str] = Key("run", str)
GAP: Key[dict[str, int]] = Key("gap", dict[str, int])
# The frames just before this one that a recording has without counts. They were not lost.
LEFT_OUT: Key[int] = Key("left_out", Annotated[int, Meta(ge=0)])
# Each stream or subscriber decides these anew, whatever an earlier one left in the frame.
DERIVED: tuple[Key[Any], ...] = (
    STREAM_TIME,
    ENHANCER,
    RANGE,
    REGIONS,
    REGION_POLYGONS,
    REGION_LIMITS,
    ALARMS,
    ALARM_CONDITIONS,
    DOUBTFUL,
    RUN,
    GAP,
    LEFT_OUT,
)
