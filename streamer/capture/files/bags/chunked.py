"""Files that are a row of records, with the messages in chunks: ROS 1 bags and MCAP.

An index follows each chunk. Those are read, and not the summary at the end, so a file that was
cut off is read like any other. A chunk is unpacked here only if its index does not tell enough.
"""

import contextlib
import functools
import io
import struct
from abc import abstractmethod
from collections.abc import Iterator
from typing import IO, Any, Literal, NamedTuple

from streamer.capture.files.bags.storage import (
    DAMAGED,
    MAX_CHUNK_BYTES,
    Entry,
    Fetch,
    Storage,
    too_large,
    unpack,
)
from streamer.capture.files.unreadable import Unreadable

_MALFORMED = (struct.error, KeyError, ValueError, OverflowError)
_NO_CHUNK = 0  # for a message that lies in the file itself


class Record(NamedTuple):
    """The head of a record, and where its body is."""

    role: Literal["channel", "message", "chunk", "index", "end", "other"]
    body: int
    size: int
    head: Any = None  # what the format says before the body

    @property
    def end(self) -> int:
        return self.body + self.size


class ChunkedStorage(Storage):
    """The walk through such a file. A subclass knows the form of each record."""

    first_record: int

    @abstractmethod
    def _record(self, file: IO[bytes]) -> Record: ...

    @abstractmethod
    def _note_channel(self, record: Record, body: bytes) -> None: ...

    @abstractmethod
    def _index(self, record: Record, body: bytes) -> tuple[int, Iterator[tuple[int, int]]]:
        """The channel, and the time and the offset of each of its messages in the last chunk."""

    def _scan(self) -> None:
        size = self.path.stat().st_size
        chunk, has_ended = _NO_CHUNK, False
        indices: list[tuple[int, Iterator[tuple[int, int]]]] = []
        with self.path.open("rb") as file:
            for at, record in self._records(file, self.first_record, size):
                if record.end > size and record.role != "chunk":
                    break
                with self._noting_damage():
                    if record.role == "index":
                        indices.append(self._index(record, _body(file, record)))
                        continue
                    last, chunk = chunk, at if record.role == "chunk" else _NO_CHUNK
                    listed, indices = indices, []
                    if last:
                        self._add_chunk(file, last, listed)
                    self._take(file, record, _NO_CHUNK, at)
                if has_ended := record.role == "end":
                    break
            if chunk:  # its indices may be missing in part
                self._add_chunk(file, chunk, [])
        self.is_whole &= has_ended

    def _records(self, file: IO[bytes], at: int, size: int) -> Iterator[tuple[int, Record]]:
        with self._noting_damage():
            while at < size:
                file.seek(at)
                record = self._record(file)
                yield at, record
                at = record.end

    def _add_chunk(
        self, file: IO[bytes], chunk: int, indices: list[tuple[int, Iterator[tuple[int, int]]]]
    ) -> None:
        if not indices or any(channel not in self.channels for channel, _ in indices):
            data = self._unpacked(file, chunk)
            inner = io.BytesIO(data)
            for at, record in self._records(inner, 0, len(data)):
                if record.end > len(data):
                    self.is_whole = False
                elif not indices or record.role == "channel":
                    with self._noting_damage():
                        self._take(inner, record, chunk, at)
        for channel, places in indices:
            if channel not in self.channels:
                self.is_whole = False
            elif self.channels[channel].has_images:
                for time_ns, offset in places:
                    self._add(Entry(time_ns, chunk, offset, channel))

    def _take(self, file: IO[bytes], record: Record, chunk: int, at: int) -> None:
        if record.role == "channel":
            self._note_channel(record, _body(file, record))
        elif record.role == "message":
            channel, time_ns = record.head
            self._add(Entry(time_ns, chunk, at, channel))

    def _unpacked(self, file: IO[bytes], chunk: int) -> bytes:
        file.seek(chunk)
        record = self._record(file)
        return unpack(_body(file, record), record.head)

    @contextlib.contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except _MALFORMED:
            self.is_whole = False

    @contextlib.contextmanager
    def open(self) -> Iterator[Fetch]:
        with self.path.open("rb") as file:
            # Chunks may overlap in time, so the one before is kept too.
            unpacked = functools.lru_cache(2)(functools.partial(self._unpacked, file))

            def fetch(entry: Entry) -> bytes:
                try:
                    holder = io.BytesIO(unpacked(entry.chunk)) if entry.chunk else file
                    holder.seek(entry.offset)
                    record = self._record(holder)
                except _MALFORMED as error:
                    raise Unreadable(DAMAGED) from error
                if record.role != "message" or record.head[0] != entry.channel:
                    raise Unreadable(DAMAGED)
                return _body(holder, record)

            yield fetch


def _body(file: IO[bytes], record: Record) -> bytes:
    """As much of it as there is."""
    size = max(0, min(record.size, file.seek(0, io.SEEK_END) - record.body))
    if size > MAX_CHUNK_BYTES:
        raise too_large()
    file.seek(record.body)
    return file.read(size)
