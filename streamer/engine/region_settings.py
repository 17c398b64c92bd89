"""Regions as users write them: the flag's form, numbers with units, and what cannot work."""

import re
from collections.abc import Mapping
from typing import Any

from streamer.errors import UsageError, suggest
from streamer.radiometry import ZERO_CELSIUS
from streamer.regions import MAX_CORNERS, Region

MAX_CORNERS_IN_ALL = 2000  # every frame's header carries them
HOTTEST_CELSIUS = 5000

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_QUANTITY = re.compile(rf"{_NUMBER}\s*[°º]?\s*([a-z ]*?)\s*(?:/\s*(s|min|h))?")
_DURATION = re.compile(rf"{_NUMBER}\s*(s|m|min|h)")
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600}
_UNITS = {"c": "C", "f": "F", "k": "K"} | dict.fromkeys(
    ("counts", "levels", "grey levels", "gray levels"), "counts"
)
_ZEROS = {"F": 32.0, "K": ZERO_CELSIUS}
_LEVELS, _STEPS = ("above", "below"), ("hysteresis", "rise", "difference")


def parse_region_flags(texts: list[str]) -> dict[str, dict[str, str]]:
    """The flag's form of regions: `NAME:key=value,...`."""
    regions: dict[str, dict[str, str]] = {}
    for text in texts:
        name, _, settings = (part.strip() for part in text.partition(":"))
        settings = re.sub(r"(?i)\bpolygon\s*=[\d\s,;.()\[\]-]*\d", _without_commas, settings)
        settings = re.sub(r"(?i)(^|,)\s*(targets?)\s*(?=,|$)", r"\1\2=true", settings)
        pairs = [setting.partition("=") for setting in settings.split(",") if setting.strip()]
        if name in regions or not all(equals for _, equals, _ in pairs):
            raise UsageError(
                "give each region once, as NAME:key=value,... such as "
                f"door:x=10,y=20,width=80,height=60,above=45, not {text!r}"
            )
        regions[name] = {key.strip().lower(): value for key, _, value in pairs}
    return regions


def _without_commas(polygon: re.Match[str]) -> str:
    return polygon[0].replace(",", " ")


def normalise(given: Mapping[str, Any], where: str) -> dict[str, Any]:
    """One region's settings with no units in them: °C or counts, a minute, and seconds.

    A bare number is in the region's `unit`, or else in that of its limits.
    """
    values = {key: value for key, value in given.items() if value is not None}
    found = {
        key: _quantity(key, values[key], where) for key in (*_LEVELS, *_STEPS) if key in values
    }
    named = _unit(values["unit"], where) if "unit" in values else None
    written = {unit for _, unit in found.values() if unit} | ({named} if named else set())
    if "counts" in written and len(written) > 1:
        raise UsageError(f"{where}its limits mix counts and degrees; use one of them")
    of_limits = {unit for key, (_, unit) in found.items() if unit and key in _LEVELS}
    bare = named or (of_limits.pop() if len(of_limits) == 1 else None)
    for key, (number, unit) in found.items():
        values[key] = _normalised(number, unit or bare, is_step=key in _STEPS)
    if written:
        values["unit"] = "counts" if "counts" in written else "C"
    if "reflected" in values:
        number, unit = _quantity("reflected", values["reflected"], where)
        values["reflected"] = _normalised(number, unit or bare, is_step=False)
    for key in ("delay", "rise_window"):
        if match := _DURATION.fullmatch(str(values.get(key))[:100].strip().lower()):
            values[key] = float(match[1]) * _SECONDS[match[2]]
    if "polygon" in values:
        values["polygon"] = _corners(values["polygon"], where)
    return values


def _quantity(key: str, value: Any, where: str) -> tuple[float, str | None]:
    text = str(value)[:100].strip().lower().replace("−", "-").replace("℃", "c").replace("℉", "f")
    match = _QUANTITY.fullmatch(text)
    if not match or (match[2] and match[2] not in _UNITS) or (match[3] and key != "rise"):
        such = "5, 9F/min or 0.1C/s" if key == "rise" else "45, 113F, 318K or 9000counts"
        raise UsageError(f"{where}{key} must be a number, such as {such}, not {repr(value)[:80]}")
    return float(match[1]) * (60 / _SECONDS[match[3] or "min"]), _UNITS.get(match[2])


def _unit(value: Any, where: str) -> str:
    if unit := _UNITS.get(str(value).strip().lower().lstrip("°º")):
        return unit
    raise UsageError(f"{where}unit must be one of C, F, K, counts, not {repr(value)[:80]}")


def _normalised(number: float, unit: str | None, is_step: bool) -> float:
    number -= 0 if is_step else _ZEROS.get(unit or "", 0)
    return round(number / 1.8 if unit == "F" else number, 6)


def _corners(value: Any, where: str) -> list[tuple[int, int]]:
    """From pairs, from a flat list, or from text."""
    text = str(value.tolist() if hasattr(value, "tolist") else value)
    numbers = re.split(r"[\s,;()\[\]]+", text.strip("()[] \t\n;,"))
    is_whole = all(re.fullmatch(r"[0-9]{1,9}(\.0*)?", number) for number in numbers)
    if not is_whole or len(numbers) % 2 or not 3 <= len(numbers) // 2 <= MAX_CORNERS:
        raise UsageError(
            f"{where}polygon must be 3 to {MAX_CORNERS} corners, each an x and a y in whole "
            f"pixels, such as [[10, 10], [90, 10], [50, 70]], not {text[:80]}"
        )
    whole = [int(float(number)) for number in numbers]
    return list(zip(whole[::2], whole[1::2], strict=True))


def check_regions(regions: Mapping[str, Region], where: str) -> None:
    if sum(len(region.polygon or ()) for region in regions.values()) > MAX_CORNERS_IN_ALL:
        raise UsageError(f"{where}a stream's polygons may have {MAX_CORNERS_IN_ALL} corners in all")
    for name, region in regions.items():
        if problem := _problem(region) or _comparison_problem(name, regions):
            raise UsageError(f"{where}region {name!r}: {problem}")


def _problem(region: Region) -> str | None:
    above, below = region.above, region.below
    if above is not None and below is not None and above <= below:
        return (
            f"every value is above {above:g} or below {below:g}, so it would always be in alarm; "
            "`above` is the upper limit and `below` the lower"
        )
    if region.polygon and (region.x or region.y or region.width or region.height):
        return "give either a polygon, or x, y, width and height"
    if region.area > 1 and (above, below) == (None, None):
        return "area counts the pixels past a limit; give above or below too"
    usual = [("above", "max"), ("below", "min")]
    levels = [limit[:2] for limit in region.limits() if limit.condition in _LEVELS]
    if region.area > 1 and any(level not in usual for level in levels):
        return f"area counts single pixels, so it cannot go with watch={region.watch}"
    if region.emissivity is None and region.reflected is not None:
        return "reflected does nothing without an emissivity"
    if region.emissivity is not None and region.unit == "counts":
        return "an emissivity corrects temperatures, and its limits are in counts"
    return None


def _comparison_problem(name: str, regions: Mapping[str, Region]) -> str | None:
    region, others = regions[name], [other for other in regions if other != name]
    if region.versus is None:
        lacking = region.difference is not None
        return "difference needs versus, the region to compare it with" if lacking else None
    if region.versus not in others:
        hint = suggest(region.versus, others) if others else "add it"
        return f"it is compared with {region.versus!r}, and no other region has that name; {hint}"
    return None
