"""MCAP files, in which ROS 2 has stored its bags since Iron."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from streamer.capture.files.bags.chunked import ChunkedStorage, Record
from streamer.capture.files.bags.storage import Channel, full_type

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _INDEX, _DATA_END = 2, 3, 4, 5, 6, 7, 15
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")


class McapStorage(ChunkedStorage):
    """The records of an MCAP file."""

    kind = "MCAP file"
    first_record = len(b"\x89MCAP0\r\n")

    def __init__(self, path: Path) -> None:
        self._types: dict[int, str] = {}  # by schema
        super().__init__(path)

    def _record(self, file: IO[bytes]) -> Record:
        op, size = struct.unpack("<BQ", file.read(9))
        body = file.tell()
        if not op or (op == _MESSAGE and size < _MESSAGE_HEAD.size):
            raise ValueError("no record begins here")
        if op == _MESSAGE:
            sent = _MESSAGE_HEAD.unpack(file.read(_MESSAGE_HEAD.size))
            return Record("message", file.tell(), size - _MESSAGE_HEAD.size, sent)
        if op == _CHUNK:
            head = file.read(min(size, 100))
            compression, end = _text(head, 28)
            if end + 8 > size:
                raise ValueError("the chunk has no room for its records")
            return Record("chunk", body + end + 8, size - end - 8, compression)
        if op in (_SCHEMA, _CHANNEL, _INDEX):
            return Record("index" if op == _INDEX else "channel", body, size, op)
        return Record("end" if op in (_DATA_END, _FOOTER) else "other", body, size)

    def _note_channel(self, record: Record, body: bytes) -> None:
        number, schema = struct.unpack_from("<HH", body)
        if record.head == _SCHEMA:
            self._types[number] = full_type(_text(body, 2)[0])
        else:
            topic, end = _text(body, 4)
            self.channels[number] = Channel(topic, self._types.get(schema, ""), _text(body, end)[0])

    def _index(self, record: Record, body: bytes) -> tuple[int, Iterator[tuple[int, int]]]:
        channel, size = struct.unpack_from("<HI", body)
        return channel, struct.iter_unpack("<QQ", body[6 : 6 + size])


def _text(data: bytes, at: int) -> tuple[str, int]:
    """A string, and where it ends."""
    end = at + 4 + struct.unpack_from("<I", data, at)[0]
    return data[at + 4 : end].decode(), end
