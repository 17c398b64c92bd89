"""Regions: the parts of a frame that are measured, their limits, and their form in `frame.meta`."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import msgspec
from msgspec import Meta

from streamer import meta
from streamer.frame import MAX_SIDE, Frame

MAX_REGIONS = 200
MAX_CORNERS = 100
STATISTICS = ("min", "mean", "max")
CONDITIONS = ("above", "below", "rise", "difference")
ALARM_FIGURES = ("area", "rise", "difference", "targets", "arrivals")  # a region's other metrics
SHAPE_KEYS = ("x", "y", "width", "height", "polygon")

Unit: TypeAlias = Literal["C", "counts"]  # an 8-bit source's counts are its grey levels
_Place = Annotated[int, Meta(ge=0, le=MAX_SIDE)]
_Side = Annotated[int, Meta(ge=1, le=MAX_SIDE)]
_Level = Annotated[float, Meta(ge=-273.15, le=65535)]
_Step = Annotated[float, Meta(gt=0, le=1e7)]
_Polygon = Annotated[list[tuple[_Place, _Place]], Meta(min_length=3, max_length=MAX_CORNERS)]


class Limit(NamedTuple):
    """One thing that a region alarms on. `condition` is the name of its setting."""

    condition: str
    statistic: str
    value: float


TARGET_LIMIT = Limit("target", "count", 0)


class Region(msgspec.Struct, frozen=True, kw_only=True):
    """A rectangle or polygon that is measured, and its alarm limits, which are all in `unit`."""

    x: _Place = 0
    y: _Place = 0
    width: _Side | None = None  # None reaches the frame's edge
    height: _Side | None = None
    polygon: _Polygon | None = None
    unit: Unit | None = None  # None goes by the source
    above: _Level | None = None
    below: _Level | None = None
    area: Annotated[int, Meta(ge=1, le=MAX_SIDE**2)] = 1
    rise: _Step | None = None  # a minute
    rise_window: Annotated[float, Meta(ge=0.1, le=86400)] = 10.0
    difference: _Step | None = None
    versus: str | None = None
    target: bool = False  # whether a target that touches it is an alarm
    watch: Literal["min", "max", "mean"] | None = None
    hysteresis: Annotated[float, Meta(ge=0, le=65535)] = 1.0
    delay: Annotated[float, Meta(ge=0, le=86400)] = 0.0
    emissivity: Annotated[float, Meta(ge=0.01, le=1)] | None = None
    reflected: Annotated[float, Meta(gt=-273.15, le=5000)] | None = None  # always °C

    def limits(self) -> list[Limit]:
        return self.level_limits() + [TARGET_LIMIT] * self.target

    def level_limits(self) -> list[Limit]:
        """Those that are in degrees or counts."""
        return [
            Limit(condition, self.watch or ("min" if condition == "below" else "max"), value)
            for condition in CONDITIONS
            if (value := getattr(self, condition)) is not None
        ]

    def settings(self) -> dict[str, Any]:
        """Those that differ from their defaults, as a pipeline file would give them."""
        values = msgspec.to_builtins(self)
        return {key: value for key, value in values.items() if value != getattr(_PLAIN, key)}


_PLAIN = Region()


def metric_name(region: str, statistic: str, unit: Unit | None) -> str:
    return f"{region}.{statistic}{'' if unit == 'counts' else '_c'}"


def watched_metric(region: str, limit: Limit, unit: Unit | None) -> str:
    """The metric that is compared with the limit."""
    if limit.condition == "target":
        return f"{region}.targets"
    is_level = limit.condition in ("above", "below")
    return metric_name(region, limit.statistic, unit) if is_level else f"{region}.{limit.condition}"


def regions_of(frame: Frame) -> dict[str, Region]:
    """The regions that a frame was measured in. One that is nonsense does not hide the others."""
    boxes, polygons, limits = (
        meta.checked(frame.meta.get(key.name), dict[str, Any]) or {}
        for key in (meta.REGIONS, meta.REGION_POLYGONS, meta.REGION_LIMITS)
    )
    found = {}
    for name, box in list(boxes.items())[:MAX_REGIONS]:
        if meta.checked(box, meta.Box):
            shape = dict(zip(SHAPE_KEYS, box, strict=False))
            shape = {"polygon": polygons[name]} if name in polygons else shape
            given = meta.checked(limits.get(name), dict[str, Any]) or {}
            if region := meta.checked(given | shape, Region):
                found[name] = region
    return found


def move_regions(frame: Frame, move: Callable[[int, int], tuple[int, int]]) -> None:
    """Keep a frame's regions and targets on their pixels when it is mirrored or turned."""

    def moved_box(x: int, y: int, width: int, height: int) -> list[int]:
        ends = move(x, y), move(x + width - 1, y + height - 1)
        (left, right), (top, bottom) = map(sorted, zip(*ends, strict=True))
        return [left, top, right - left + 1, bottom - top + 1]

    if boxes := meta.REGIONS.get(frame):
        meta.REGIONS.set(frame, {name: moved_box(*box) for name, box in boxes.items()})
    if targets := meta.TARGETS.get(frame):
        for t in targets:
            box = moved_box(t["x"], t["y"], t["width"], t["height"])
            t["x"], t["y"], t["width"], t["height"] = box
        meta.TARGETS.set(frame, targets)
    if polygons := meta.REGION_POLYGONS.get(frame):
        moved = {name: [[*move(*at)] for at in corners] for name, corners in polygons.items()}
        meta.REGION_POLYGONS.set(frame, moved)
