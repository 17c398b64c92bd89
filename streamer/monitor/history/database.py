"""The history's format, and opening a file of it without harm to any other."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from streamer.errors import StreamerError, UsageError

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"ThSt")
_BUSY_SECONDS = 5.0

# The seconds that one row of a trend covers, and how many such rows are kept of each region.
STEPS = {
    1: 6 * 3600,
    10: 2 * 8640,
    60: 14 * 1440,
    600: 92 * 144,
    3600: 731 * 24,
    86400: 20 * 366,
}

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS events (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    time_ns INTEGER NOT NULL,
    endpoint TEXT NOT NULL,
    stream TEXT NOT NULL,
    run TEXT NOT NULL,
    event TEXT NOT NULL,
    details TEXT NOT NULL,  -- JSON, as on the wire
    peak REAL,
    raised INTEGER NOT NULL,  -- 1 for an alarm that was still raised when last heard of
    cleared_ns INTEGER,
    clip TEXT,
    acknowledged_ns INTEGER
);
CREATE INDEX IF NOT EXISTS events_raised ON events (endpoint, stream) WHERE raised;
CREATE INDEX IF NOT EXISTS events_unacknowledged ON events (event) WHERE acknowledged_ns IS NULL;
CREATE INDEX IF NOT EXISTS events_without_clip ON events (stream, time_ns) WHERE clip IS NULL;
CREATE TABLE IF NOT EXISTS snapshots (
    number INTEGER PRIMARY KEY REFERENCES events ON DELETE CASCADE,
    jpeg BLOB NOT NULL
);
CREATE TABLE IF NOT EXISTS series (
    series INTEGER PRIMARY KEY,
    endpoint TEXT NOT NULL,
    stream TEXT NOT NULL,
    region TEXT NOT NULL,  -- empty for the whole frame
    unit TEXT NOT NULL,
    UNIQUE (stream, endpoint, region, unit)
);
CREATE TABLE IF NOT EXISTS trends (
    step INTEGER NOT NULL,  -- the row covers `step` seconds from `time`
    time INTEGER NOT NULL,
    series INTEGER NOT NULL,
    min REAL NOT NULL,
    mean REAL NOT NULL,
    max REAL NOT NULL,
    frames INTEGER NOT NULL,
    PRIMARY KEY (step, time, series)  -- so that one second's rows share a page
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS thinned (step INTEGER PRIMARY KEY, before INTEGER NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


def check_for_writing(path: Path) -> None:
    """Refuse what cannot be, or become, a history. Nothing on disk changes."""
    if not os.path.isdir(path.parent):
        raise UsageError(f"there is no folder {path.parent}; create it first")
    if os.path.lexists(path) and not _is_unwritten(path):
        with reading(path):
            pass
    for needed in (path.parent, path):
        if os.path.exists(needed) and not os.access(needed, os.W_OK):
            raise UsageError(f"{needed} is not writable; keep the history elsewhere")


def open_for_writing(path: Path) -> sqlite3.Connection:
    """The history, made if need be. Any thread may use the connection, but one at a time."""
    check_for_writing(path)
    with _explained(path), contextlib.ExitStack() as exits:
        database = sqlite3.connect(path, _BUSY_SECONDS, check_same_thread=False)
        exits.callback(database.close)
        if not _header(database)[0]:
            database.executescript(_SCHEMA)
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
            "PRAGMA journal_size_limit = 8000000;"
        )
        exits.pop_all()
    return database


@contextlib.contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    """One transaction, on a connection of its own."""
    with _explained(path), contextlib.closing(open_for_writing(path)) as database, database:
        yield database


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A connection that changes nothing, and works beside a writer and on a read-only disk."""
    if not os.path.isfile(path):
        raise UsageError(
            f"{path} is a folder; give a file"
            if os.path.isdir(path)
            else f"there is no file {path}"
        )
    real = path.resolve()
    # With no log beside it nobody writes, and "immutable" keeps SQLite from leaving one behind.
    uri = f"{real.as_uri()}?mode=ro" + "&immutable=1" * (not os.path.exists(f"{real}-wal"))
    with _explained(path), contextlib.closing(sqlite3.connect(uri, _BUSY_SECONDS, uri=True)) as db:
        application, version = _header(db)
        if application != _APPLICATION_ID:
            raise _foreign(path)
        if version > VERSION:
            raise UsageError(
                f"{path} has version {version}, and this release reads {VERSION}; upgrade"
            )
        yield db


def explain(path: Path, error: sqlite3.Error) -> StreamerError:
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_NOTADB":
        return _foreign(path)
    if name.startswith("SQLITE_CORRUPT"):
        return StreamerError(f"the history {path} is damaged; move it away, or restore a copy")
    cause = "the disk is full; free some space" if name == "SQLITE_FULL" else error
    return StreamerError(f"cannot use the history {path}: {cause}")


def _is_unwritten(path: Path) -> bool:
    return os.path.isfile(path) and not os.path.getsize(path)


def _header(database: sqlite3.Connection) -> tuple[int, int]:
    application, version = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    return application, version


def _foreign(path: Path) -> UsageError:
    return UsageError(f"{path} is not a history of thermal-streamer; name another file")


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise explain(path, error) from error
