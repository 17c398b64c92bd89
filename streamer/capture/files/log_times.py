"""The time of each line of a log, from the cells that are not pixels."""

import contextlib
import itertools
import math
import re
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from streamer.capture.files.cells import number_in

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,:]\d+)?))?"
    r" ?(?P<half>[AP]M\b)? ?(?P<zone>Z\b|UTC|GMT|(?<![^\d] )(?<=\d)[-+]\d\d:?\d\d\b)?"
)
_DATE = r"(?<![\d.])(\d{4}|\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d?)(?![\d:])"
_AS_IN_FILE_NAMES = (
    r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[T_ -](\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?:[._](\d+))?"
)
_TIME_HEADING = r"(?i)time|stamp|millis|micros|epoch|elapsed|zeit|^t([\W_]|$)|^(ms|s|sec\w*)$"
_UNITS = (
    (r"ns|nanos\w*", 1e-9),
    (r"[uµμ]s|micros\w*", 1e-6),
    (r"m(s|sec|illis\w*)", 1e-3),
    (r"s|sec\w*", 1.0),
    (r"min|minutes", 60.0),
)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]*\.?"
_NAMED_DATES = (
    rf"(?<![\d:.])(?P<day>\d\d?)\.?[- ]{_MONTH}[- ,]+(?P<year>\d{{4}}|\d\d)(?![\d:])",
    rf"\b{_MONTH} +(?P<day>\d\d?),? +(?:[\d:.]{{5,}} +)?(?P<year>\d{{4}})\b",  # also C's ctime
)
_GROUPED = r"\d{1,3}([,.'\s]\d{3})*"
_DAY = 86400
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = 36526, 73051  # the years 2000 to 2099
_LONGEST_DAYS_STEP = 0.005  # as seconds this would be 200 Hz, which no such sensor reaches


class Stamps(NamedTuple):
    """Each line's time in seconds, or None."""

    seconds: list[float | None]
    is_absolute: bool = False  # they count from 1970
    doubt: str = ""


def has_times(rows: list[list[str]], headings: list[str]) -> bool:
    """Whether these are surely times or frame numbers, and not a picture's row numbers."""
    if any(re.search(rf"{_TIME_HEADING}|^frame[\W_]*(n\w*|id|index|count)?$", h) for h in headings):
        return True
    if 2 * sum(bool(re.search(_CLOCK, _text(row))) for row in rows) > len(rows):
        return True
    return any(_epoch_unit([*map(number_in, column)]) for column in zip(*rows, strict=True))


def read_stamps(rows: list[list[str]], headings: list[str]) -> Stamps:
    stamps = _from_clock([*map(_text, rows)])
    if stamps is None or not stamps.is_absolute:
        numbers = _from_numbers(rows, headings)
        stamps = numbers if stamps is None or numbers.is_absolute else stamps
    return stamps._replace(seconds=_spread(stamps.seconds))


def _text(cells: list[str]) -> str:
    text = " ".join(cell.strip()[:60] for cell in cells).upper()
    text = re.sub(_AS_IN_FILE_NAMES, lambda m: "{}-{}-{} {}:{}:{}.{}".format(*m.groups("0")), text)
    for form in _NAMED_DATES:
        if date := re.search(form, text):
            year, month = int(date["year"]) % 100 + 2000, _MONTHS.index(date["month"]) + 1
            text = f"{year}-{month}-{date['day']} {text}"
            break
    return re.sub(r"(?<=\d)[T_](?=\d)", " ", text)


def _from_clock(texts: list[str]) -> Stamps | None:
    clocks = [re.search(_CLOCK, text) for text in texts]
    if 2 * sum(map(bool, clocks)) <= len(texts):
        return None
    dates = [re.search(_DATE, text) for text in texts]
    if 2 * sum(map(bool, dates)) <= len(texts):
        return Stamps(_past_midnight([clock and _time_of_day(clock) for clock in clocks]))

    def reading(day_first: bool) -> list[float | None]:
        return [c and d and _moment(d, c, day_first) for d, c in zip(dates, clocks, strict=True)]

    date = next(filter(None, dates))
    if len(date[1]) == 4 or date[2] == ".":
        return Stamps(reading(True), True)
    readings = sorted([reading(True), reading(False)], key=_implausibility)
    if readings[0] == readings[1] or _implausibility(readings[0]) < _implausibility(readings[1]):
        return Stamps(readings[0], True)
    doubt = f"in the date {date[0]} the day could be the month, so frames have no capture times"
    return Stamps(readings[0], False, doubt)


def _implausibility(seconds: list[float | None]) -> tuple[int, int]:
    known = [each for each in seconds if each is not None]
    return len(seconds) - len(known), round(np.ptp(known) / _DAY) if known else 0


def _time_of_day(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "PM")
    second = float(re.sub("[,:]", ".", clock["second"] or "0"))
    return 3600 * hour + 60 * int(clock["minute"]) + second


def _moment(date: re.Match[str], clock: re.Match[str], day_first: bool) -> float | None:
    a, b, c = map(int, date.group(1, 3, 4))
    year, month, day = (a, b, c) if a > 99 else (c, b, a) if day_first else (c, a, b)
    whole, fraction = divmod(_time_of_day(clock), 1)
    minutes, second = divmod(int(whole), 60)
    zone = re.sub("UTC|GMT", "Z", clock["zone"] or "")
    text = (
        f"{year + 2000 * (year < 100):04}-{month:02}-{day:02}T{minutes // 60:02}:{minutes % 60:02}"
    )
    with contextlib.suppress(ValueError, OverflowError, OSError):
        return datetime.fromisoformat(f"{text}:{second:02}{zone}").timestamp() + fraction
    return None


def _past_midnight(times: list[float | None]) -> list[float | None]:
    days, last, seconds = 0, 0.0, []
    for time in times:
        if time is not None:
            days, last = days + (time < last - _DAY / 2), time
        seconds.append(None if time is None else time + days * _DAY)
    return seconds


def _from_numbers(rows: list[list[str]], headings: list[str]) -> Stamps:
    columns = [[*map(number_in, column)] for column in zip(*rows, strict=True)]

    def stamps(column: list[float], unit: float) -> list[float | None]:
        return [value * unit if abs(value * unit) < 1e10 else None for value in column]

    for column in columns:
        if unit := _epoch_unit(column):
            return Stamps(stamps(column, unit), True)
    for at, heading in enumerate(headings or [""] * len(columns)):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", heading).lower()
        unit = next((unit for name, unit in _UNITS if re.search(rf"\b({name})\b", words)), 0)
        column, cells = columns[at], [row[at].strip() for row in rows]
        if 0 < unit < 1 and all(re.fullmatch(_GROUPED, cell) for cell in cells):  # 1,250 ms
            column = [float(re.sub(r"\D", "", cell)) for cell in cells]
        steps = np.diff([value for value in column if abs(value) < 1e18])
        if not len(steps) or (steps >= 0).mean() < 0.9 or not steps.any():
            continue
        if heading and not re.search(_TIME_HEADING, heading):
            continue
        if not heading and np.median(steps) == 1:  # it numbers the frames
            continue
        if unit:
            return Stamps(stamps(column, unit))
        if np.median(steps) < _LONGEST_DAYS_STEP and all(dates := [*map(_from_days, column)]):
            return Stamps(dates, True)
        is_millis = np.median(steps) >= 15 and not (steps % 1).any()
        doubt = (
            f"its times have no unit, and are taken for {'milli' * bool(is_millis)}seconds; "
            "to say otherwise, head their column time_s or time_ms"
        )
        return Stamps(stamps(column, 1e-3 if is_millis else 1), False, doubt)
    is_promised = len(rows) > 1 and any(re.search(_TIME_HEADING, each) for each in headings)
    doubt = "its times cannot be read; write them like 2026-01-31 14:30:05.25, or as seconds"
    return Stamps([None] * len(rows), False, doubt if is_promised else "")


def _from_days(days: float) -> float | None:
    """A spreadsheet's date that was saved as a number. It is in local time."""
    if not _SPREADSHEET_DAYS[0] <= days < _SPREADSHEET_DAYS[1]:
        return None
    return round((_SPREADSHEET_EPOCH + timedelta(days)).timestamp(), 3)


def _epoch_unit(column: list[float]) -> float:
    """The seconds in a unit, if the numbers count from 1970 to a time in this century."""
    known = sorted(filter(math.isfinite, column))
    middle = known[len(known) // 2] if 2 * len(known) > len(column) else 0
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 1e9 < middle * unit < 4e9), 0)


def _spread(seconds: list[float | None]) -> list[float | None]:
    """Where the clock is coarser than the frames, those with one stamp share its tick evenly."""
    runs = [(stamp, len([*run])) for stamp, run in itertools.groupby(seconds)]
    steps = np.diff([stamp for stamp, _ in runs if stamp is not None])
    tick = float(steps[steps > 0].min(initial=60)) if (steps > 0).any() else 1.0
    return [
        None if stamp is None else stamp + tick * number / length
        for stamp, length in runs
        for number in range(length)
    ]
