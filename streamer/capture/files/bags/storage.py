"""What the three ways to store messages have in common."""

import bz2
import contextlib
import io
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

import zstandard

from streamer.capture.files.unreadable import Unreadable

MAX_CHUNK_BYTES = 256 * 2**20
MAX_MESSAGES = 5_000_000
DAMAGED = "the bag is damaged or cut short"
IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
_PIECE_BYTES = 2**16


class Channel(NamedTuple):
    """One publisher's messages on a topic."""

    topic: str
    type: str
    encoding: str  # "ros1" or "cdr"

    @property
    def has_images(self) -> bool:
        return self.type in IMAGE_TYPES and self.encoding in ("ros1", "cdr")


class Entry(NamedTuple):
    """When a message was recorded, and where it is. The storage gives the places their meaning."""

    time_ns: int
    chunk: int
    offset: int
    channel: int


Fetch: TypeAlias = Callable[[Entry], bytes]


class Storage(ABC):
    """The index of one file's images, which the constructor makes."""

    kind: str

    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}
        self.entries: dict[str, list[Entry]] = defaultdict(list)  # by topic
        self.is_whole = True
        self._count = 0
        self._scan()

    @abstractmethod
    def _scan(self) -> None: ...

    @abstractmethod
    def open(self) -> AbstractContextManager[Fetch]:
        """Gives the function that reads a message, or raises `Unreadable`."""

    def _add(self, entry: Entry) -> None:
        channel = self.channels.get(entry.channel)
        if channel and channel.has_images:
            self.entries[channel.topic].append(entry)
            self._count += 1
            if self._count > MAX_MESSAGES:
                raise Unreadable(f"it is past the limit of {MAX_MESSAGES} images; split it")


def full_type(name: str) -> str:
    """ROS 2's form of a type's name."""
    return name if "/msg/" in name else name.replace("/", "/msg/", 1)


def unpack(data: bytes, compression: str) -> bytes:
    """As much as can be unpacked, since the last chunk of a file may be cut off."""
    if compression in ("", "none"):
        return data
    unpacked = io.BytesIO()
    # Each library has its own exception for damage.
    with contextlib.suppress(EOFError, OSError, RuntimeError, zstandard.ZstdError):
        for piece in _pieces(io.BytesIO(data), compression):
            if unpacked.tell() + len(piece) > MAX_CHUNK_BYTES:
                raise too_large()
            unpacked.write(piece)
    return unpacked.getvalue()


def too_large() -> Unreadable:
    return Unreadable(f"a chunk or a message is past the limit of {MAX_CHUNK_BYTES // 2**20} MB")


def _pieces(packed: IO[bytes], compression: str) -> Iterator[bytes]:
    import lz4.frame

    openers: dict[str, Any] = {
        "bz2": bz2.open,
        "lz4": lz4.frame.open,
        "zstd": zstandard.ZstdDecompressor().stream_reader,
    }
    if compression not in openers:
        raise Unreadable(f"chunks compressed with {compression[:20]!r} cannot be read")
    with openers[compression](packed) as file:
        while piece := file.read1(_PIECE_BYTES):
            yield piece
