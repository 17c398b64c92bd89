"""The history's events."""

import sqlite3
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import msgspec

from streamer.monitor.notice import BAD_NEWS, Notice
from streamer.status import Clip

MAX_EVENTS = 100_000
MAX_SNAPSHOT_BYTES = 200 * 10**6
_MAX_DETAILS_BYTES = 2000
_IS_UNACKNOWLEDGED = f"acknowledged_ns IS NULL AND event IN {BAD_NEWS!r}"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A kept event, and what became of it."""

    number: int
    notice: Notice
    is_raised: bool
    cleared_ns: int | None
    clip: str | None  # the recording that holds the notice's `time_ns`
    acknowledged_ns: int | None
    has_snapshot: bool

    @property
    def is_unacknowledged(self) -> bool:
        return self.notice.event in BAD_NEWS and not self.acknowledged_ns

    @property
    def seconds(self) -> float | None:
        """How long the alarm lasted, if its end is known."""
        ended = self.cleared_ns
        return None if ended is None else round(max(ended - self.notice.time_ns, 0) / 1e9, 3)


def add(database: sqlite3.Connection, notice: Notice) -> None:
    details = msgspec.json.encode(notice.details)
    if len(details) > _MAX_DETAILS_BYTES:
        figures = {"value": notice.value, "limit": notice.limit, "unit": notice.unit[:20]}
        words = {key: notice.detail(key)[:100] for key in ("region", "condition", "sink", "reason")}
        place = {"position": notice.position} if notice.position else {}
        details = msgspec.json.encode(figures | words | place)
    added = database.execute(
        """INSERT OR IGNORE INTO events
        (id, time_ns, endpoint, stream, run, event, details, peak, raised)
        VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)""",
        (
            *(notice.id, notice.time_ns, notice.endpoint, notice.stream, notice.run),
            *(notice.event, details.decode(), notice.peak),
            notice.event == "alarm" and not notice.joins,
        ),
    )
    if added.rowcount and notice.snapshot:
        database.execute("INSERT INTO snapshots VALUES (?, ?)", (added.lastrowid, notice.snapshot))
    if notice.ends:
        database.execute(
            "UPDATE events SET raised = 0, cleared_ns = ?, peak = ? WHERE id = ?",
            (notice.time_ns, notice.peak, notice.ends),
        )


def note_raised(
    database: sqlite3.Connection, endpoint: str, stream: str, alarms: Iterable[Notice]
) -> None:
    """Of that stream's alarms, these are raised, with these peaks, and no others are."""
    peaks = {alarm.id: alarm.peak for alarm in alarms}
    query = "SELECT id, peak FROM events WHERE raised AND endpoint = ? AND stream = ?"
    for id, peak in database.execute(query, (endpoint, stream)).fetchall():
        if id not in peaks or peaks[id] != peak:
            change = "UPDATE events SET raised = ?, peak = ? WHERE id = ?"
            database.execute(change, (id in peaks, peaks.get(id, peak), id))


def note_clip(database: sqlite3.Connection, endpoint: str, stream: str, clip: Clip) -> None:
    database.execute(
        """UPDATE events SET clip = ?
        WHERE clip IS NULL AND endpoint = ? AND stream = ? AND time_ns BETWEEN ? AND ?""",
        (clip.path, endpoint, stream, clip.first_ns, clip.last_ns),
    )


def acknowledge(database: sqlite3.Connection, first: int, last: int) -> None:
    """The events with numbers from `first` to `last`."""
    database.execute(
        f"""UPDATE events SET acknowledged_ns = ?
        WHERE {_IS_UNACKNOWLEDGED} AND number BETWEEN ? AND ?""",
        (time.time_ns(), first, last),
    )


def thin(database: sqlite3.Connection) -> None:
    database.execute(
        """DELETE FROM events
        WHERE number <= (SELECT number FROM events ORDER BY number DESC LIMIT 1 OFFSET ?)""",
        (MAX_EVENTS,),
    )
    room = MAX_SNAPSHOT_BYTES
    sizes = database.execute("SELECT number, length(jpeg) FROM snapshots ORDER BY number DESC")
    for number, size in sizes.fetchall():
        if (room := room - size) < 0:
            database.execute("DELETE FROM snapshots WHERE number <= ?", (number,))
            return


def entries(
    database: sqlite3.Connection,
    *,
    stream: str | None = None,
    since_ns: int = -(2**63),
    until_ns: int = 2**63 - 1,
    before: int = 2**63 - 1,
    only_raised: bool = False,
    only_unacknowledged: bool = False,
    limit: int = -1,
) -> Iterator[Entry]:
    """The last added first. `before` is an entry's number."""
    conditions = " AND raised" * only_raised + f" AND {_IS_UNACKNOWLEDGED}" * only_unacknowledged
    found = database.execute(
        f"""SELECT *, number IN (SELECT number FROM snapshots) AS has_snapshot FROM events
        WHERE number < ? AND time_ns BETWEEN ? AND ? AND stream = coalesce(?, stream) {conditions}
        ORDER BY number DESC LIMIT ?""",
        (before, since_ns, until_ns, stream, limit),
    )
    found.row_factory = sqlite3.Row
    for row in found:
        plain = ("id", "event", "stream", "time_ns", "endpoint", "run", "peak")
        notice = Notice(details=msgspec.json.decode(row["details"]), **{k: row[k] for k in plain})
        yield Entry(
            notice=notice,
            is_raised=bool(row["raised"]),
            has_snapshot=bool(row["has_snapshot"]),
            **{key: row[key] for key in ("number", "cleared_ns", "clip", "acknowledged_ns")},
        )


def streams(database: sqlite3.Connection) -> list[str]:
    """The names of all that have events or trends."""
    query = "SELECT stream FROM events UNION SELECT stream FROM series"
    return [name for (name,) in database.execute(query) if name]


def count_unacknowledged(database: sqlite3.Connection) -> int:
    query = f"SELECT count(*) FROM events WHERE {_IS_UNACKNOWLEDGED}"
    return database.execute(query).fetchone()[0]


def snapshot(database: sqlite3.Connection, number: int) -> bytes | None:
    row = database.execute("SELECT jpeg FROM snapshots WHERE number = ?", (number,)).fetchone()
    return row and row[0]
