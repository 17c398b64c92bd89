"""Reads Matroska's header, and its blocks from any byte on.

FFmpeg's demuxer seeks by the index, which a file lacks after a crash and while it is written. It
then reads all that it skips: minutes for an hour's recording. Clusters can be found by search.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from streamer.recording.matroska import BITMAP_HEADER, CUES, INFO, SEEK_HEAD, TAGS, TRACKS

_EBML, _SEGMENT, _CLUSTER = 0x1A45DFA3, 0x18538067, 0x1F43B675
_BLOCK_GROUP, _BLOCKS = 0xA0, (0xA1, 0xA3)
_CLUSTER_STARTS = (0xE7, 0xBF)  # its time stamp, or a checksum before that
_PASSED_OVER = {
    *(INFO, TRACKS, TAGS, SEEK_HEAD, CUES, 0x1043A770, 0x1941A469),  # beside clusters
    *(*_CLUSTER_STARTS, 0xA7, 0xAB, 0x9B, 0xFA, 0xFB, 0x75A1, 0x75A2),  # within them
    0xEC,  # Void
}
_CODECS = {b"V_MPEG4/ISO/AVC": "h264", b"V_FFV1": "ffv1", b"FFV1": "ffv1", b"FFVH": "ffvhuff"}
_PEEK_BYTES = 16  # an element's identifier and size, and the start of its body
_SEARCH_BYTES = 2**16
_MAX_SECTION_BYTES = 2**20


class _Element(NamedTuple):
    identifier: int
    body: int  # where it starts
    size: int | None  # None while it is being written


class Block(NamedTuple):
    """Where one packet lies in the file."""

    cluster: int
    track: int
    start: int
    size: int


class VideoTrack(NamedTuple):
    """A track as the header describes it. `codec` is FFmpeg's name, if it is one of ours."""

    number: int
    codec: str | None
    setup: bytes
    size: tuple[int, int]
    interval_ns: int


@dataclass
class MatroskaHeader:
    """What a file says before its first cluster."""

    tags: dict[str, str] = field(default_factory=dict)
    videos: list[VideoTrack] = field(default_factory=list)
    writer: str = ""
    clusters_at: int = 0
    end: int | None = None  # of the file, once it is closed


class Demuxer:
    """An open Matroska file, which may be damaged, cut off or still growing."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.has_searched = False  # it has had to find its place again
        self._size = 0

    @property
    def size(self) -> int:
        self._size = os.fstat(self._file.fileno()).st_size
        return self._size

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)

    def header(self) -> MatroskaHeader:
        """As much of it as is whole."""
        header, at = MatroskaHeader(), 0
        while element := _parse(self.read(at, _PEEK_BYTES), at):
            identifier, body, size = element
            if identifier == _SEGMENT:
                header.end, at = None if size is None else body + size, body
                continue
            if identifier not in (_EBML, *_PASSED_OVER) or size is None or body + size > self.size:
                break
            if identifier in (INFO, TRACKS, TAGS):
                _add_section(header, identifier, self.read(body, min(size, _MAX_SECTION_BYTES)))
            at = body + size
        header.clusters_at = at
        return header

    def find_cluster(self, start: int, stop: int) -> int | None:
        """The first cluster that begins in this range."""
        mark = _CLUSTER.to_bytes(4)
        for at in range(start, stop, _SEARCH_BYTES):
            length = min(_SEARCH_BYTES, stop - at)
            data, found = self.read(at, length + _PEEK_BYTES), -1
            while 0 <= (found := data.find(mark, found + 1)) < length:
                cluster = _parse(data[found : found + _PEEK_BYTES], found)
                if cluster and cluster.body < len(data) and data[cluster.body] in _CLUSTER_STARTS:
                    return at + found
        return None

    def blocks(self, at: int) -> Iterator[Block]:
        """The whole blocks from a cluster's start on. After damage they go on at the next one."""
        cluster, cluster_end, sound = at, None, at
        while peek := self.read(at, _PEEK_BYTES):
            identifier, body, size = _parse(peek, at) or (0, at, None)
            end = body + (size or 0)
            if identifier == _CLUSTER:
                cluster, cluster_end = at, None if size is None else end
                sound, at = at, body
            elif identifier == _BLOCK_GROUP:
                at = body
            elif (
                size is not None
                and (identifier in _PASSED_OVER or (identifier in _BLOCKS and size > 4))
                and (cluster_end is None or at >= cluster_end or end <= cluster_end)
                and (end <= self._size or end <= self.size)
            ):
                if identifier in _BLOCKS:
                    yield Block(cluster, peek[body - at] & 0x7F, body + 4, size - 4)
                sound, at = at, end
            else:
                self.has_searched = True
                if (found := self.find_cluster(sound + 1, self.size)) is None:
                    return
                sound = at = found


def _parse(data: bytes, offset: int = 0) -> _Element | None:
    """The element that `data` begins with, which is at `offset`."""
    split = 9 - data[0].bit_length() if data else 9
    if split > 4 or len(data) <= split or not data[split]:
        return None
    length = 9 - data[split].bit_length()
    if len(data) < split + length:
        return None
    unknown = (1 << 7 * length) - 1
    size = int.from_bytes(data[split : split + length]) & unknown
    body = offset + split + length
    return _Element(int.from_bytes(data[:split]), body, None if size == unknown else size)


def _children(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while (element := _parse(data[at : at + _PEEK_BYTES], at)) and element.size is not None:
        at = element.body + element.size
        yield element.identifier, data[element.body : at]


def _text(value: bytes) -> str:
    return value.rstrip(b"\0").decode(errors="replace")


def _add_section(header: MatroskaHeader, section: int, data: bytes) -> None:
    for identifier, body in _children(data):
        if section == INFO and identifier == 0x5741:  # WritingApp
            header.writer = _text(body)
        elif section == TRACKS and identifier == 0xAE:  # TrackEntry
            fields = dict(_children(body))
            if 0xE0 in fields:  # Video
                header.videos.append(_video_track(fields | dict(_children(fields[0xE0]))))
        elif section == TAGS and identifier == 0x7373:  # Tag
            for tag in (dict(_children(part)) for kind, part in _children(body) if kind == 0x67C8):
                header.tags.setdefault(_text(tag.get(0x45A3, b"")), _text(tag.get(0x4487, b"")))


def _video_track(fields: dict[int, bytes]) -> VideoTrack:
    # TrackNumber, PixelWidth, PixelHeight and DefaultDuration; then CodecID and CodecPrivate
    number, width, height, interval = (
        int.from_bytes(fields.get(name, b"")[:8]) for name in (0xD7, 0xB0, 0xBA, 0x23E383)
    )
    codec, setup = fields.get(0x86, b"").rstrip(b"\0"), fields.get(0x63A2, b"")
    if codec == b"V_MS/VFW/FOURCC" and len(setup) >= BITMAP_HEADER.size:
        codec, setup = BITMAP_HEADER.unpack_from(setup)[-1], setup[BITMAP_HEADER.size :]
    return VideoTrack(number, _CODECS.get(codec), setup, (width, height), interval)
