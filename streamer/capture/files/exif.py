"""What a photo's tags say: its camera, time, position and calibration."""

import io
import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone

from streamer import meta
from streamer.capture.files import xmp
from streamer.capture.files.ifd import read_tags
from streamer.frame import Frame
from streamer.photo_tags import Directory, Gps, PhotoTags, Tag
from streamer.radiometry import ZERO_CELSIUS, Linear

_WORKSWELL_GPS = 0x7F00  # added to the numbers of the tags that name the hemispheres
_ZONE_STEP, _CLOCK_SLACK, _WIDEST_ZONE = 900, 120, 14 * 3600  # seconds


@dataclass
class Exif:
    """The EXIF tags that we use, beside all of them as they were stored."""

    make: str = ""
    orientation: int = 1
    time_ns: int = 0  # only where the time zone is known
    position: dict[str, float] = field(default_factory=dict)
    tags: PhotoTags = field(default_factory=PhotoTags)


def parse_exif(tiff: bytes) -> Exif:
    tags = read_tags(io.BytesIO(tiff))
    taken = time_taken(tags)
    return Exif(
        make=tags.main.text(Tag.MAKE),
        orientation=orientation(tags),
        time_ns=nanoseconds(taken) if taken and taken.tzinfo else 0,
        position=gps_position(tags.gps),
        tags=tags,
    )


def apply_tags(frame: Frame, tags: PhotoTags, has_counts: bool = True) -> Frame:
    """Give the frame of a TIFF or PNG what its tags state."""
    assert frame.raw is not None
    frame.tags, frame.time_ns = tags, nanoseconds(time_taken(tags))
    if position := gps_position(tags.gps):
        meta.POSITION.set(frame, position | dji_position(tags.xmp))
    if has_counts and frame.raw.itemsize == 2:
        frame.calibration = stated_calibration(tags)
    return frame


def stated_calibration(tags: PhotoTags) -> Linear | None:
    """FLIR's drone cores state the kelvin in one count. MicaSense's counts are centikelvin."""
    if 0 < (gain := xmp.number(tags.xmp, "TlinearGain")) <= 1:
        return Linear(gain, -ZERO_CELSIUS)
    if tags.main.text(Tag.MAKE) == "MicaSense" and xmp.text(tags.xmp, "BandName") == "LWIR":
        return Linear(0.01, -ZERO_CELSIUS)
    return None


def camera_name(tags: PhotoTags) -> str | None:
    make, model = tags.main.text(Tag.MAKE), tags.main.text(Tag.MODEL)
    is_named = model.lower().startswith(make.lower().split(" ")[0])
    return (model if is_named else f"{make} {model}".strip()) or None


def orientation(tags: PhotoTags) -> int:
    return int(tags.main.number(Tag.ORIENTATION, 1))


def time_taken(tags: PhotoTags) -> datetime | None:
    """By the camera's clock. It has a zone if one is stated, or if the GPS time shows it."""
    clock = tags.exif.text(Tag.TAKEN)
    taken = _parsed(clock + tags.exif.text(Tag.ZONE), "%Y:%m:%d %H:%M:%S%z")
    taken = taken or _parsed(clock, "%Y:%m:%d %H:%M:%S")
    if taken is None:
        return None
    fraction = tags.exif.text(Tag.TAKEN_FRACTION) or tags.exif.text(Tag.FRACTION)
    if re.fullmatch("[0-9]+", fraction):
        taken = taken.replace(microsecond=int(fraction[:6].ljust(6, "0")))
    day, parts = _parsed(tags.gps.text(Gps.DATE)[:10], "%Y:%m:%d"), tags.gps.numbers(Gps.TIME)
    if taken.tzinfo is None and day and len(parts) == 3:
        ahead = (taken - day).total_seconds() - 3600 * _sexagesimal(parts)
        if abs(ahead) <= _WIDEST_ZONE + _CLOCK_SLACK:
            zone = round(ahead / _ZONE_STEP) * _ZONE_STEP
            if abs(ahead - zone) <= _CLOCK_SLACK:
                return taken.replace(tzinfo=timezone(timedelta(seconds=zone)))
    return taken


def nanoseconds(taken: datetime | None) -> int:
    """A time with no zone is local time, as it is for `--start`. None gives 0."""
    if taken is None:
        return 0
    since = taken.astimezone(UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    return since // timedelta(microseconds=1) * 1000


def gps_position(gps: Directory) -> dict[str, float]:
    def degrees(tag: int) -> float:
        return _sexagesimal(parts) if (parts := gps.numbers(tag)) else math.nan

    north, east = (gps.text(tag) or gps.text(_WORKSWELL_GPS + tag) for tag in (Gps.NORTH, Gps.EAST))
    position = place(degrees(Gps.LATITUDE), north, degrees(Gps.LONGITUDE), east)
    if position and math.isfinite(altitude := gps.number(Gps.ALTITUDE, math.nan)):
        position["altitude"] = -abs(altitude) if gps.number(Gps.BELOW_SEA) == 1 else altitude
    return position


def dji_position(packet: bytes) -> dict[str, float]:
    found = {
        "relative_altitude": xmp.number(packet, "RelativeAltitude"),
        "heading": xmp.number(packet, "FlightYawDegree") % 360,
    }
    return {name: value for name, value in found.items() if math.isfinite(value)}


def place(latitude: float, north: str, longitude: float, east: str) -> dict[str, float]:
    """A position, if it is one. Some cameras sign the number, some the letter and some both."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180) or latitude == longitude == 0:
        return {}
    return {
        "latitude": -abs(latitude) if north == "S" else latitude,
        "longitude": -abs(longitude) if east == "W" else longitude,
    }


def _sexagesimal(parts: list[float]) -> float:
    return sum(part / 60**power for power, part in enumerate(parts[:3]))


def _parsed(text: str, form: str) -> datetime | None:
    try:
        moment = datetime.strptime(text, form)
    except ValueError:
        return None
    return moment if 1970 < moment.year < 2200 else None
