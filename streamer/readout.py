"""What a frame or an event says of itself. Peers may put anything there, so all is checked."""

import math
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from streamer import meta
from streamer.frame import Frame
from streamer.radiometry import celsius_table
from streamer.regions import ALARM_FIGURES, Limit, Region, regions_of, watched_metric
from streamer.regions import MAX_REGIONS as MAX_REGIONS
from streamer.regions import STATISTICS as STATISTICS
from streamer.wire.messages import Event
from streamer.wire.samples import Ends as Ends
from streamer.wire.samples import line_places

MAX_METRICS = 64
MAX_PROFILE_VALUES = 1280
POSITION = ("latitude", "longitude", "altitude", "relative_altitude", "heading")


_OF_REGIONS = tuple(f".{what}" for what in (*STATISTICS, *ALARM_FIGURES))
_PLACES = ("hot_x", "hot_y", "cold_x", "cold_y", "measured_index")


def number(value: Any) -> float | None:
    """The value if it is a finite number."""
    checked = meta.checked(value, float)
    return checked if checked is not None and math.isfinite(checked) else None


def text(value: Any, limit: int = 400) -> str:
    return value[:limit] if isinstance(value, str) else ""


def celsius(frame: Frame, counts: Any) -> list[float | None]:
    """The temperature of each of these counts, or None where it has none."""
    values = np.asarray(counts, np.float64)
    if frame.calibration is None:
        return [None] * len(values)
    with np.errstate(all="ignore"):
        return [number(degrees) for degrees in frame.calibration.to_celsius(values).tolist()]


def reading(frame: Frame, x: int, y: int) -> dict[str, Any] | None:
    """One pixel's counts and temperature."""
    if frame.raw is None or y >= frame.raw.shape[0] or x >= frame.raw.shape[1]:
        return None
    counts = int(frame.raw[y, x])
    has_data = frame.no_data is None or not frame.no_data[y, x]
    degrees = celsius(frame, [counts])[0] if has_data else None
    return {"x": x, "y": y, "counts": counts, "celsius": degrees}


def line_profile(frame: Frame, ends: Ends) -> dict[str, Any] | None:
    """The value of each pixel on a line. A long one gives the highest of each few."""
    if frame.raw is None or not all(reading(frame, *end) for end in ends):
        return None
    ys, xs = line_places(ends)
    length = len(xs)
    starts = range(0, length, math.ceil(length / MAX_PROFILE_VALUES))
    no_data = np.zeros(length, bool) if frame.no_data is None else frame.no_data[ys, xs]
    counts = np.maximum.reduceat(frame.raw[ys, xs] * ~no_data, starts)
    unit, values = "counts", counts.tolist()
    if frame.calibration is not None:
        degrees = celsius_table(frame.calibration).take(counts).astype(np.float64)
        with np.errstate(all="ignore"):
            unit, values = "C", degrees.round(2).tolist()  # JSON has null for NaN
    for place in np.flatnonzero(np.logical_and.reduceat(no_data, starts)):
        values[place] = math.nan
    return {"ends": ends, "length": length, "unit": unit, "values": values}


def limits(frame: Frame) -> tuple[float, float] | None:
    """The counts that the gain shows as black and white."""
    pair = meta.RANGE.get(frame)
    return (pair[0], pair[1]) if pair and pair[0] < pair[1] else None


def is_shutter(frame: Frame) -> bool:
    return bool(meta.SHUTTER.get(frame))


def temperatures(frame: Frame, region: str | None = None) -> dict[str, float]:
    prefix = "" if region is None else f"{region}."
    return _numbers({name: frame.metrics.get(f"{prefix}{name}_c") for name in STATISTICS})


def spots(frame: Frame) -> dict[str, dict[str, float]]:
    found = {}
    for name, statistic in (("hot", "max"), ("cold", "min")):
        keys = {"x": f"{name}_x", "y": f"{name}_y", "celsius": f"{statistic}_c"}
        spot = _numbers({key: frame.metrics.get(metric) for key, metric in keys.items()})
        if len(spot) == len(keys):
            found[name] = spot
    return found


def regions(frame: Frame) -> list[dict[str, Any]]:
    """Each region's `name`, `box`, `polygon`, temperatures, `counts`, and `watched` value."""
    passed = meta.ALARM_CONDITIONS.get(frame) or {}
    return [
        {
            "name": text(name, 100),
            "box": frame.meta[meta.REGIONS.name][name],
            "polygon": region.polygon,
            **temperatures(frame, name),
            "counts": _numbers({key: frame.metrics.get(f"{name}.{key}") for key in STATISTICS}),
            "watched": _watched(frame, name, region, passed.get(name, [])),
        }
        for name, region in regions_of(frame).items()
    ]


def targets(frame: Frame) -> list[meta.Target]:
    return meta.TARGETS.get(frame) or []


def box_of(target: meta.Target) -> tuple[int, int, int, int]:
    return target["x"], target["y"], target["width"], target["height"]


def utc(time_ns: int) -> datetime | None:
    if not 0 < time_ns < 2**63:
        return None
    return datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_ns // 1000)


def _watched(frame: Frame, name: str, region: Region, passed: list[str]) -> dict[str, Any]:
    """What a label should show: the value that is in alarm, or else the first with a limit."""
    limits = [*region.limits(), Limit("above", region.watch or "max", math.inf)]
    limit = next((limit for limit in limits if limit.condition in passed), limits[0])
    unit = region.unit or ("counts" if f"{name}.max" in frame.metrics else "C")
    return {
        "what": limit.statistic if limit.condition in ("above", "below") else limit.condition,
        "value": number(frame.metrics.get(watched_metric(name, limit, unit))),
        "unit": unit,
    }


def position(frame: Frame) -> dict[str, float]:
    return checked_position(frame.meta.get(meta.POSITION.name))


def checked_position(value: Any) -> dict[str, float]:
    given = meta.checked(value, meta.POSITION.kind) or {}
    return _numbers({key: given.get(key) for key in POSITION})


def quality(frame: Frame) -> dict[str, float]:
    """The metrics of the picture, as opposed to temperatures, places, timings and drops."""
    names = [
        name
        for name in frame.metrics
        if not (name.endswith(("_c", "_ms")) or name.startswith("dropped") or name in _PLACES)
        and not name.endswith(_OF_REGIONS)
    ]
    return _numbers({text(name, 100): frame.metrics[name] for name in names[:MAX_METRICS]})


def describe_event(event: Event) -> dict[str, Any]:
    details = event.details
    return {
        "event": text(event.event, 100),
        "time_ms": event.time_ns // 10**6,
        **{key: text(details.get(key), 100) for key in ("region", "condition", "statistic")},
        **{key: text(details.get(key), 100) for key in ("unit", "versus", "sink")},
        "reason": text(details.get("reason")),
        **{
            key: number(details.get(key))
            for key in ("limit_c", "value_c", "limit", "value", "lost", "arrived")
        },
        "position": checked_position(details.get("position")),
    }


def _numbers(values: dict[str, Any]) -> dict[str, float]:
    return {key: n for key, value in values.items() if (n := number(value)) is not None}
