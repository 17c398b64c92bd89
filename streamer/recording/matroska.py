"""Matroska's bytes (RFC 9559). No I/O here.

FFmpeg's muxer keeps the newest cluster in memory until a later frame arrives, and PyAV cannot
flush it. Here each frame is a cluster of its own, which also confines damage to that frame.
"""

import struct
from collections.abc import Sequence
from typing import ClassVar

from streamer.recording import notes
from streamer.recording.container import Chunk, Ticker, Written
from streamer.recording.encoder import Sample, Tracks

INFO, TRACKS, TAGS, CUES = 0x1549A966, 0x1654AE6B, 0x1254C367, 0x1C53BB6B
SEEK_HEAD = 0x114D9B74
_SEGMENT = bytes.fromhex("18538067")
_CLUSTER = bytes.fromhex("1f43b675")
_UNKNOWN_SIZE = bytes.fromhex("01ffffffffffffff")
_SEEK_HEAD_BYTES = 160
_SPARE_BYTES = 128  # for what the header gains as the recording grows
_PICTURE, _COUNTS = 1, 2
APPLICATION = "thermal-streamer"
VOID_BYTES = 9
BITMAP_HEADER = struct.Struct("<IiiHH4s20x")  # Windows' BITMAPINFOHEADER


def _size(value: int, length: int = 0) -> bytes:
    length = length or ((value + 1).bit_length() + 6) // 7
    return (value | 1 << 7 * length).to_bytes(length)


def _element(identifier: int, *parts: bytes | int | str) -> bytes:
    body = [_value(part) for part in parts]
    return b"".join((_value(identifier), _size(sum(map(len, body))), *body))


def _value(value: bytes | int | str) -> bytes:
    if isinstance(value, int):
        return value.to_bytes((value.bit_length() + 7) // 8 or 1)
    return value.encode(errors="replace") if isinstance(value, str) else value


def _padded(data: bytes, length: int) -> bytes:
    spare = length - len(data) - 3
    return data + b"\xec" + _size(spare, 2) + bytes(spare)  # Void


def void(length: int) -> bytes:
    """What makes readers pass over the `length` bytes after it."""
    return b"\xec" + _size(length, VOID_BYTES - 1)


WRITING_APP = _element(0x5741, APPLICATION)
_EBML = _element(
    0x1A45DFA3,
    _element(0x4286, 1),  # EBMLVersion
    _element(0x42F7, 1),  # EBMLReadVersion
    _element(0x42F2, 4),  # EBMLMaxIDLength
    _element(0x42F3, 8),  # EBMLMaxSizeLength
    _element(0x4282, "matroska"),  # DocType
    _element(0x4287, 4),  # DocTypeVersion
    _element(0x4285, 2),  # DocTypeReadVersion
)
_ORIGIN = len(_EBML) + len(_SEGMENT) + len(_UNKNOWN_SIZE)  # positions count from here


class MatroskaMuxer:
    """The `.mkv` container."""

    noted: ClassVar[bool] = True

    def __init__(self, tracks: Tracks, mark: str | None) -> None:
        self._tracks = tracks
        self._tags = tracks.tags | ({notes.SEGMENT_TAG: mark} if mark else {})
        self._ticker = Ticker(1000)
        self._cues: list[tuple[int, bytes]] = []  # each with its cluster's position
        self._room = sum(map(len, self._sections(None).values())) + _SPARE_BYTES

    def header(self, frames: int | None = None, end: int = 0, index_at: int = 0) -> bytes:
        sections = self._sections(frames)
        positions, position = {}, _SEEK_HEAD_BYTES
        for identifier, section in sections.items():
            positions[identifier] = position
            position += len(section)
        if index_at:
            positions[CUES] = index_at - _ORIGIN
        seeks = (
            _element(0x4DBB, _element(0x53AB, identifier), _element(0x53AC, position))  # Seek
            for identifier, position in positions.items()
        )
        return b"".join(
            (
                _EBML + _SEGMENT + (_size(end - _ORIGIN, 8) if end else _UNKNOWN_SIZE),
                _padded(_element(SEEK_HEAD, *seeks), _SEEK_HEAD_BYTES),
                _padded(b"".join(sections.values()), self._room),
            )
        )

    def add(self, sample: Sample, position: int) -> Chunk:
        time = self._ticker.tick(sample.seconds)
        return Chunk(self._cluster(sample, position, time), frames=1, time=time)

    def replace(self, tail: Sequence[Written], position: int) -> list[bytes]:
        """New clusters for the file's last frames, which are to move to `position`."""
        while self._cues and self._cues[-1][0] >= tail[0].position:
            self._cues.pop()
        clusters = []
        for sample, _, time in tail:
            clusters.append(self._cluster(sample, position, time))
            position += len(clusters[-1])
        return clusters

    def flush(self, position: int) -> Chunk:
        return Chunk()

    def index(self) -> bytes:
        return _element(CUES, *(cue for _, cue in self._cues))

    def _cluster(self, sample: Sample, position: int, time: int) -> bytes:
        if sample.key:
            where = _element(0xF7, _PICTURE), _element(0xF1, position - _ORIGIN)
            cue = _element(0xBB, _element(0xB3, time), _element(0xB7, *where))  # CuePoint
            self._cues.append((position, cue))
        parts = [_element(0xE7, time), *_block(_PICTURE, sample.key, sample.picture)]
        if sample.counts is not None:
            parts += _block(_COUNTS, True, sample.counts)
        return b"".join((_CLUSTER, _size(sum(map(len, parts))), *parts))

    def _sections(self, frames: int | None) -> dict[int, bytes]:
        tags = self._tags | ({} if frames is None else {notes.FRAMES_TAG: str(frames)})
        simple_tags = (
            _element(0x67C8, _element(0x45A3, name), _element(0x4487, value))
            for name, value in tags.items()
        )
        return {
            INFO: _element(
                INFO,
                _element(0x2AD7B1, 1_000_000),  # TimestampScale, in ns
                _element(0x4D80, APPLICATION),  # MuxingApp
                WRITING_APP,
                _element(0x4489, struct.pack(">d", self._ticker.end)),  # Duration
            ),
            TRACKS: _element(TRACKS, *self._entries()),
            TAGS: _element(TAGS, _element(0x7373, _element(0x63C0), *simple_tags)),
        }

    def _entries(self) -> list[bytes]:
        tracks, layout = self._tracks, self._tracks.layout
        bt709 = [_element(field, 1) for field in (0x55B1, 0x55BA, 0x55BB)]
        limited, full = _element(0x55B9, 1), _element(0x55B9, 2)  # Range
        video = _video(layout.picture_size, *bt709, limited)
        entries = [self._entry(_PICTURE, "Picture", "V_MPEG4/ISO/AVC", tracks.picture_setup, video)]
        if (setup := tracks.counts_setup) is not None:
            size, codec = (layout.width, layout.height), "V_FFV1"
            if tracks.counts_codec == "ffvhuff":  # Matroska has no name of its own for it
                length = BITMAP_HEADER.size + len(setup)
                codec = "V_MS/VFW/FOURCC"
                setup = BITMAP_HEADER.pack(length, *size, 1, 24, b"FFVH") + setup
            entries.append(self._entry(_COUNTS, "Raw counts", codec, setup, _video(size, full)))
        return entries

    def _entry(self, number: int, name: str, codec: str, setup: bytes, video: bytes) -> bytes:
        return _element(
            0xAE,  # TrackEntry
            _element(0xD7, number),  # TrackNumber
            _element(0x73C5, number),  # TrackUID
            _element(0x83, 1),  # TrackType: video
            _element(0x88, int(number == _PICTURE)),  # FlagDefault
            _element(0x9C, 0),  # FlagLacing
            _element(0x536E, name),  # Name
            _element(0x22B59C, "und"),  # Language
            _element(0x23E383, round(self._ticker.interval * 1e9)),  # DefaultDuration
            _element(0x86, codec),  # CodecID
            _element(0x63A2, setup) if setup else b"",  # CodecPrivate
            video,
        )


def _video(size: tuple[int, int], *colour: bytes) -> bytes:
    progressive = _element(0x9A, 2)
    sides = _element(0xB0, size[0]), _element(0xBA, size[1])
    return _element(0xE0, *sides, progressive, _element(0x55B0, *colour))


def _block(track: int, key: bool, packet: bytes) -> tuple[bytes, bytes]:
    """A SimpleBlock in two parts, so that the packet is copied only once."""
    head = struct.pack(">BhB", 0x80 | track, 0, 0x80 * key)
    return b"\xa3" + _size(len(head) + len(packet)) + head, packet
