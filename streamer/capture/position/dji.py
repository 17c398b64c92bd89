"""The flight log that DJI aircraft write as subtitles (.SRT) beside each video."""

import bisect
import math
import re
import unicodedata
from pathlib import Path

from streamer.errors import SourceError
from streamer.textfiles import read_text

MAX_BYTES = 256 * 2**20  # an hour at 60 frames a second takes about 80 MB
_HOLD_SECONDS = 2  # a cue still counts this long after its end

_TIME = r"(\d{1,3}):(\d\d?):(\d\d?)(?:[,.](\d{1,3}))?"
_CUE = re.compile(rf"^[^\S\n]*{_TIME}[^\S\n]*-+>[^\S\n]*{_TIME}", re.MULTILINE)
_NUMBER = r"([-+]?\d{1,6}(?:\.\d+)?)"
_LABELLED = r"([-+]?\d{1,6}(?:[.,]\d+)?)"  # alone, a number may have a decimal comma
_FIELDS = {
    name: [re.compile(pattern, re.IGNORECASE) for pattern in patterns]
    for name, patterns in {
        "latitude": [rf"\blatitude\s*:\s*{_LABELLED}"],
        "longitude": [rf"\blongt?itude\s*:\s*{_LABELLED}"],
        "altitude": [rf"\babs_alt\s*:\s*{_LABELLED}", rf"\baltitude\s*:\s*{_LABELLED}"],
        "relative_altitude": [
            rf"\brel_alt\s*:\s*{_LABELLED}",
            rf"\bbarometer\s*[:(]\s*{_LABELLED}",
            rf"\bH\s+{_LABELLED}\s*m\b",
        ],
        "heading": [
            rf"\bdrone_yaw\s*:\s*{_LABELLED}",
            rf"\bF\.PRY\s*\([^,()]*,[^,()]*,\s*{_NUMBER}",
            rf"\bgb_yaw\s*:\s*{_LABELLED}",
        ],
    }.items()
}
_GPS = re.compile(
    rf"\b(?:GPS|RTK)\s*\(\s*{_NUMBER}\s*,\s*{_NUMBER}\s*(?:,[^,()a-z]*(m)?\s*)?\)", re.IGNORECASE
)


def find_sidecar(video: Path) -> Path | None:
    wanted = f"{video.stem}.srt".casefold()
    try:
        found = [path for path in video.parent.iterdir() if path.name.casefold() == wanted]
    except OSError:
        return None
    return min(found, key=lambda path: (path.stem != video.stem, path), default=None)


class FlightLog:
    """A DJI subtitle file. Cues are parsed only when asked for, so a long flight opens quickly."""

    def __init__(self, path: Path) -> None:
        self._text = read_text(path, MAX_BYTES)
        cues = list(_CUE.finditer(self._text))
        stops = [cue.start() for cue in cues[1:]] + [len(self._text)]
        self._cues = sorted(
            (_seconds(*cue.groups()[:4]), _seconds(*cue.groups()[4:]), cue.end(), stop)
            for cue, stop in zip(cues, stops, strict=False)
        )
        if not self._cues or not re.search(r"(?i)latitude|(GPS|RTK)\s*\(|rel_alt", self._text):
            raise SourceError(f"{path.name} is not a DJI flight log")

    def position_at(self, seconds: float) -> dict[str, float]:
        index = bisect.bisect_right(self._cues, seconds, key=lambda cue: cue[0])
        start, end, first, last = self._cues[max(index - 1, 0)]
        # Older aircraft write their first cue at one second.
        if not start - _HOLD_SECONDS <= seconds <= end + _HOLD_SECONDS:
            return {}
        return parse_cue(self._text[first : min(last, first + 4096)])


def parse_cue(text: str) -> dict[str, float]:
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    position = {}
    for name, patterns in _FIELDS.items():
        if match := next(filter(None, (pattern.search(text) for pattern in patterns)), None):
            position[name] = float(match[1].replace(",", "."))
    if "heading" in position:
        position["heading"] = round(position["heading"] % 360, 3)
    latitude, longitude = position.pop("latitude", None), position.pop("longitude", None)
    if latitude is None or longitude is None:
        latitude, longitude = _unlabelled_coordinates(text)
    elif abs(latitude) <= math.pi / 2 and abs(longitude) <= math.pi:
        # Some aircraft write radians. As degrees, these would all lie in the open Atlantic.
        latitude, longitude = round(math.degrees(latitude), 6), round(math.degrees(longitude), 6)
    if (latitude or longitude) and abs(latitude) <= 90 and abs(longitude) <= 180:  # 0, 0: no fix
        return {"latitude": latitude, "longitude": longitude, **position}
    return position


def _unlabelled_coordinates(text: str) -> tuple[float, float]:
    """`GPS(a,b,c)` has the longitude first, but for Matrice aircraft, whose c ends in "M"."""
    match = _GPS.search(text)
    if not match:
        return 0, 0
    first, second = float(match[1]), float(match[2])
    latitude_first = abs(second) > 90 or (bool(match[3]) and abs(first) <= 90)
    return (first, second) if latitude_first else (second, first)


def _seconds(hours: str, minutes: str, seconds: str, fraction: str | None) -> float:
    return int(hours) * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")
