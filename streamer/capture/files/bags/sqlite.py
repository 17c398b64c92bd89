"""ROS 2 bags in SQLite, as they were stored up to Humble."""

import contextlib
import functools
import sqlite3
from collections.abc import Iterator

from streamer.capture.files.bags.storage import (
    DAMAGED,
    MAX_CHUNK_BYTES,
    Channel,
    Entry,
    Fetch,
    Storage,
)
from streamer.capture.files.unreadable import Unreadable

_BROKEN = (sqlite3.Error, TypeError, ValueError, OverflowError, MemoryError)


class SqliteStorage(Storage):
    """The tables of a `.db3` file."""

    kind = "ROS 2 bag"

    def _scan(self) -> None:
        try:
            with self._connect() as database:
                tables = "SELECT name FROM sqlite_master WHERE type = 'table'"
                if not {("topics",), ("messages",)} <= set(database.execute(tables)):
                    raise Unreadable(DAMAGED)  # a view in their place could run for ever
                topics = "SELECT id, name, type, serialization_format FROM topics"
                for number, *texts in database.execute(topics):
                    self.channels[number] = Channel(*map(str, texts))
                self._list_messages(database)
                (page_bytes,) = database.execute("PRAGMA page_size").fetchone()
                if self.path.stat().st_size % page_bytes:
                    self._drop_torn(database, page_bytes)
        except _BROKEN:
            self.is_whole = False

    def _list_messages(self, database: sqlite3.Connection) -> None:
        # A row at a time: Python reads ahead, and would lose the row before any damage.
        query = "SELECT id, timestamp, topic_id FROM messages WHERE id > ? ORDER BY id LIMIT 1"
        row = -1
        try:
            while (found := database.execute(query, (row,)).fetchone()) and found[0] > row:
                row, time_ns, channel = found
                self._add(Entry(int(time_ns), row, 0, channel))
        except _BROKEN:
            self.is_whole = False

    def _drop_torn(self, database: sqlite3.Connection, page_bytes: int) -> None:
        """SQLite fills a page that was cut off with zeros, so each topic loses a page's worth."""
        self.is_whole = False
        for topic, entries in [*self.entries.items()]:
            dropped = 0
            while entries and dropped < page_bytes:
                with contextlib.suppress(Unreadable):
                    dropped += len(_fetch(database, entries.pop()))
            if not entries:
                del self.entries[topic]

    @contextlib.contextmanager
    def open(self) -> Iterator[Fetch]:
        try:
            with self._connect() as database:
                yield functools.partial(_fetch, database)
        except sqlite3.Error as error:
            raise Unreadable(DAMAGED) from error

    @contextlib.contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        # Immutable, so that nothing is written beside it, unless a log holds its last messages.
        has_log = self.path.with_name(f"{self.path.name}-wal").exists()
        uri = f"{self.path.absolute().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
        with contextlib.closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as opened:
            opened.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_CHUNK_BYTES)
            opened.execute("PRAGMA writable_schema = ON")  # or a file cut short is refused whole
            yield opened


def _fetch(database: sqlite3.Connection, entry: Entry) -> bytes:
    query = "SELECT CAST(data AS BLOB) FROM messages WHERE id = ?"
    try:
        return bytes(database.execute(query, (entry.chunk,)).fetchone()[0])
    except _BROKEN as error:
        raise Unreadable(DAMAGED) from error
