"""Each region's minimum, mean and maximum over time, at every step from a second to a day.

A second is added to all steps at once. So thinning only deletes, and no peak is averaged away.
"""

import sqlite3
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from streamer.monitor.history.database import STEPS
from streamer.monitor.tally import RegionTally

MIN_POINTS, MAX_POINTS = 10, 1500
MAX_SPAN = max(STEPS) * STEPS[max(STEPS)]  # seconds


class Series(NamedTuple):
    """What one trend is of."""

    endpoint: str
    stream: str
    region: str
    unit: str


def add(database: sqlite3.Connection, seconds: Mapping[tuple[Series, int], RegionTally]) -> None:
    numbers = {series: _number(database, series) for series in dict.fromkeys(s for s, _ in seconds)}
    database.executemany(
        """INSERT INTO trends VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (step, time, series)
        DO UPDATE SET min = min(min, excluded.min), max = max(max, excluded.max),
            mean = (mean * frames + excluded.mean * excluded.frames) / (frames + excluded.frames),
            frames = frames + excluded.frames""",
        (
            (step, second - second % step, numbers[series], t.low, t.mean, t.high, t.frames)
            for (series, second), t in seconds.items()
            for step in STEPS
        ),
    )


def thin(database: sqlite3.Connection) -> None:
    """By count and not by age, so that a wrong clock or a long pause deletes nothing."""
    for step, kept in STEPS.items():
        newest = "SELECT DISTINCT time FROM trends WHERE step = ? ORDER BY time DESC"
        if last := database.execute(f"{newest} LIMIT 1 OFFSET ?", (step, kept)).fetchone():
            database.execute("DELETE FROM trends WHERE step = ? AND time <= ?", (step, *last))
            database.execute(  # old footage that is played must not move the mark back
                """INSERT INTO thinned VALUES (?, ?)
                ON CONFLICT (step) DO UPDATE SET before = max(before, excluded.before)""",
                (step, last[0] + step),
            )


def choose_step(database: sqlite3.Connection, start: float, end: float, points: float) -> int:
    """The finest step that still reaches back to `start`, and needs no more than those points."""
    thinned = dict(database.execute("SELECT step, before FROM thinned"))
    fitting = (s for s in STEPS if end - start <= s * points and start >= thinned.get(s, start))
    return next(fitting, max(STEPS))


def rows(
    database: sqlite3.Connection,
    step: int,
    start: float,
    end: float,
    stream: str | None = None,
    endpoint: str | None = None,
) -> Iterator[tuple[int, str, str, str, str, float, float, float]]:
    """Time, the fields of `Series`, minimum, mean and maximum; oldest first."""
    return database.execute(
        """SELECT time, endpoint, stream, region, unit, min, mean, max
        FROM trends CROSS JOIN series USING (series)
        WHERE step = :step AND time > :start - :step AND time <= :end AND trends.series + 0 IN (
            SELECT series FROM series
            WHERE stream = coalesce(:stream, stream) AND endpoint = coalesce(:endpoint, endpoint))
        ORDER BY time""",
        {"step": step, "start": start, "end": end, "stream": stream, "endpoint": endpoint},
    )


def for_plot(
    database: sqlite3.Connection, stream: str, endpoint: str | None, start: float, end: float
) -> dict[str, Any]:
    """Columns with a value, or None, for each step. Where they are too coarse, the span grows."""
    step = choose_step(database, start, end, MAX_POINTS)
    if (lacking := MIN_POINTS * step - (end - start)) > 0:
        start, end = start - lacking / 2, end + lacking / 2
    first = int(start // step) * step
    count = int((end - first) // step) + 1
    found: dict[tuple[str, str], list[list[float | None]]] = {}
    for time, _, _, region, unit, *figures in rows(database, step, start, end, stream, endpoint):
        if (region, unit) not in found:
            found[region, unit] = [[None] * count for _ in figures]
        for column, figure in zip(found[region, unit], figures, strict=True):
            column[(time - first) // step] = round(figure, 2)
    series = [
        {"region": region, "unit": unit, "min": low, "mean": mean, "max": high}
        for (region, unit), (low, mean, high) in sorted(found.items())
    ]
    return {"start": first, "end": end, "step": step, "count": count, "series": series}


def _number(database: sqlite3.Connection, series: Series) -> int:
    where = "endpoint = ? AND stream = ? AND region = ? AND unit = ?"
    if known := database.execute(f"SELECT series FROM series WHERE {where}", series).fetchone():
        return known[0]
    return database.execute("INSERT INTO series VALUES (NULL, ?, ?, ?, ?)", series).lastrowid or 0
