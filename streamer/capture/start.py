"""The ways to say where in a piece of footage to start. No I/O here."""

import contextlib
import re
from datetime import UTC, datetime, time, timedelta

from streamer.errors import UsageError
from streamer.recording.options import parse_duration


def parse_start(value: str | float) -> float | datetime | time:
    """Seconds into the footage, a date and time, or a time of day. With no zone they are local."""
    text = str(value).strip().upper()[:100]
    if re.fullmatch(r"0[0:.]*\s*(MS|S|M|H)?", text):
        return 0.0
    if not isinstance(value, str) and 0 < value < 1:  # Python may write it with an exponent
        return value
    with contextlib.suppress(UsageError):
        return parse_duration(value)
    text = re.sub(r"\s*(UTC|Z)$", "Z", text)
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if re.match(r"T?\d\d?:", text):
            return time.fromisoformat(re.sub(r"^T?(\d):", r"0\1:", text))
        if nanoseconds(moment := datetime.fromisoformat(text)) > 0:
            return moment
    raise UsageError(
        f"{value!r} is not a start; write a time into the footage, like 90, 10m or 1:30:00, "
        "or a clock time, like 2026-01-01T14:30:00, T14:30 or 14:30Z"
    )


def as_time_of_day(value: str | float) -> time | None:
    """The other reading of a start such as 14:30:05, which is first of all a time into footage."""
    match = re.fullmatch(r"\s*([01]?\d|2[0-3])((:[0-5]\d){1,2})\s*", str(value), re.ASCII)
    return time.fromisoformat(match[1].zfill(2) + match[2]) if match else None


def on_day_of(clock: time, first_ns: int, last_ns: int) -> int:
    """When the clock first shows this time within the footage, or else on its first day."""
    day = datetime.fromtimestamp(first_ns // 10**9, clock.tzinfo).date()
    today, tomorrow = (nanoseconds(datetime.combine(day + timedelta(n), clock)) for n in (0, 1))
    return tomorrow if today < first_ns - 10**9 and tomorrow <= last_ns else today


def nanoseconds(moment: datetime) -> int:
    return round(moment.replace(microsecond=0).timestamp()) * 10**9 + moment.microsecond * 1000


def clock_text(time_ns: int) -> str:
    """A capture time in local time, as `parse_start` takes it."""
    try:
        moment = datetime.fromtimestamp(time_ns // 10**9, UTC).astimezone()
    except (ValueError, OverflowError, OSError):
        return f"{time_ns} ns"
    return moment.replace(microsecond=time_ns // 1000 % 10**6).isoformat(timespec="milliseconds")
