"""The little that we need of a photograph's EXIF and XMP data. Damaged parts are left out."""

import math
import re
import struct
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

_MAKE, _MODEL, _ORIENTATION, _PHOTO, _GPS = 0x10F, 0x110, 0x112, 0x8769, 0x8825
_TAKEN, _TAKEN_ZONE = 0x9003, 0x9011
_FORMATS = {1: "B", 2: "s", 3: "H", 4: "I", 5: "II"}
_DJI_FIELDS = {b"RelativeAltitude": "relative_altitude", b"FlightYawDegree": "heading"}


@dataclass
class Exif:
    """The EXIF tags that we use."""

    make: str = ""
    model: str = ""
    orientation: int = 1
    time_ns: int = 0  # only where the time zone is given
    position: dict[str, float] = field(default_factory=dict)


def parse_exif(tiff: bytes) -> Exif:
    order = "<" if tiff.startswith(b"II") else ">"
    if len(tiff) < 8:
        return Exif()
    main = _tags(tiff, order, struct.unpack_from(order + "I", tiff, 4)[0])
    photo = _tags(tiff, order, int(_number(main, _PHOTO, 0)))
    return Exif(
        make=_text(main, _MAKE),
        model=_text(main, _MODEL),
        orientation=int(_number(main, _ORIENTATION, 1)),
        time_ns=_time_ns(_text(photo, _TAKEN) + _text(photo, _TAKEN_ZONE)),
        position=_position(_tags(tiff, order, int(_number(main, _GPS, 0)))),
    )


def dji_position(xmp: bytes) -> dict[str, float]:
    position = {}
    for tag, name in _DJI_FIELDS.items():
        if found := re.search(rb'drone-dji:%b(?:="|>)([-+]?\d{1,6}(?:\.\d+)?)["<]' % tag, xmp):
            position[name] = float(found[1]) % 360 if name == "heading" else float(found[1])
    return position


def place(latitude: float, north: str, longitude: float, east: str) -> dict[str, float]:
    """A position, if it is one. Some cameras sign the number, some the letter and some both."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180) or latitude == longitude == 0:
        return {}
    return {
        "latitude": -abs(latitude) if north == "S" else latitude,
        "longitude": -abs(longitude) if east == "W" else longitude,
    }


def printable(text: bytes) -> str:
    decoded = text.split(b"\0")[0].decode("utf-8", "replace")
    return "".join(filter(str.isprintable, decoded)).strip()


def _tags(tiff: bytes, order: str, start: int) -> dict[int, Any]:
    """The short texts and number lists of one directory."""
    tags: dict[int, Any] = {}
    if not 8 <= start <= len(tiff) - 2:
        return tags
    (entries,) = struct.unpack_from(order + "H", tiff, start)
    for at in range(start + 2, len(tiff) - 11, 12)[:entries]:
        tag, kind, count, offset = struct.unpack_from(order + "HHII", tiff, at)
        if kind not in _FORMATS or not 0 < count <= 64:
            continue
        layout = struct.Struct(order + (f"{count}s" if kind == 2 else _FORMATS[kind] * count))
        where = at + 8 if layout.size <= 4 else offset
        if where + layout.size > len(tiff):
            continue
        values = layout.unpack_from(tiff, where)
        if kind == 2:
            tags[tag] = printable(values[0])
        elif kind != 5:
            tags[tag] = values
        elif all(values[1::2]):
            tags[tag] = tuple(a / b for a, b in zip(values[::2], values[1::2], strict=True))
    return tags


def _text(tags: dict[int, Any], tag: int) -> str:
    return value if isinstance(value := tags.get(tag), str) else ""


def _number(tags: dict[int, Any], tag: int, default: float) -> float:
    return value[0] if isinstance(value := tags.get(tag), tuple) else default


def _time_ns(text: str) -> int:
    try:
        taken = datetime.strptime(text, "%Y:%m:%d %H:%M:%S%z")
    except ValueError:
        return 0
    return int(taken.timestamp()) * 10**9 if 1970 < taken.year < 2200 else 0


def _position(gps: dict[int, Any]) -> dict[str, float]:
    def degrees(tag: int) -> float:
        if not isinstance(parts := gps.get(tag), tuple):
            return math.nan
        return sum(part / 60**power for power, part in enumerate(parts[:3]))

    position = place(degrees(2), _text(gps, 1), degrees(4), _text(gps, 3))
    if position and math.isfinite(altitude := _number(gps, 6, math.nan)):
        position["altitude"] = -altitude if _number(gps, 5, 0) == 1 else altitude
    return position
