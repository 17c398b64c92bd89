"""ROS 1 bags, version 2.0."""

import struct
from collections.abc import Iterator
from typing import IO

from streamer.capture.files.bags.chunked import ChunkedStorage, Record
from streamer.capture.files.bags.storage import Channel, full_type
from streamer.capture.files.unreadable import Unreadable

_MESSAGE, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([op]) for op in (2, 4, 5, 6, 7))
_MAX_HEAD_BYTES = 2**16


class Ros1Storage(ChunkedStorage):
    """The records of a ROS 1 bag."""

    kind = "ROS 1 bag"
    first_record = len(b"#ROSBAG V2.0\n")

    def _record(self, file: IO[bytes]) -> Record:
        if (length := _number(file.read(4))) > _MAX_HEAD_BYTES:
            raise ValueError("no record begins here")
        head = _fields(file.read(length))
        size, body, op = _number(file.read(4)), file.tell(), head[b"op"]
        if head.get(b"encryptor"):
            raise Unreadable("the bag is encrypted; decrypt it with `rosbag decrypt`")
        if op == _MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", head[b"time"])
            sent = _number(head[b"conn"]), seconds * 10**9 + nanoseconds
            return Record("message", body, size, sent)
        if op == _CHUNK:  # one that was never closed has no size, and runs to the file's end
            return Record("chunk", body, size or 2**62, head[b"compression"].decode())
        if op in (_INDEX, _CONNECTION):
            return Record("index" if op == _INDEX else "channel", body, size, head)
        return Record("end" if op == _CHUNK_INFO else "other", body, size)

    def _note_channel(self, record: Record, body: bytes) -> None:
        topic, kind = record.head[b"topic"].decode(), _fields(body)[b"type"].decode()
        self.channels[_number(record.head[b"conn"])] = Channel(topic, full_type(kind), "ros1")

    def _index(self, record: Record, body: bytes) -> tuple[int, Iterator[tuple[int, int]]]:
        rows = struct.iter_unpack("<III", body)
        places = ((seconds * 10**9 + nanoseconds, offset) for seconds, nanoseconds, offset in rows)
        return _number(record.head[b"conn"]), places


def _number(data: bytes) -> int:
    return struct.unpack("<I", data)[0]


def _fields(data: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(data):
        end = at + 4 + _number(data[at : at + 4])
        name, value = data[at + 4 : end].split(b"=", 1)
        fields[name], at = value, end
    return fields
