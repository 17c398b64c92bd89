"""Fragmented MP4's bytes (ISO/IEC 14496-12), for one H.264 track. No I/O here.

FFmpeg's muxer holds a fragment until a later frame gives its length. Here a fragment can be
written at any moment: its last frame gets the usual length, corrected when the next one comes.
"""

import struct
from typing import ClassVar

from streamer.recording.container import Chunk, Ticker
from streamer.recording.encoder import Sample, Tracks

_RATE = 90_000
_TRACK = 1
_MAX_FRAGMENT_BYTES = 256 * 1024
_KEY, _NOT_KEY = 0x02000000, 0x01010000
_ENTRY = struct.Struct(">III")  # a frame's duration, size and flags
_UNTURNED = struct.pack(">9I", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)


def _box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join(((8 + sum(map(len, parts))).to_bytes(4), kind, *parts))


def _full_box(kind: bytes, version: int, flags: int, *parts: bytes) -> bytes:
    return _box(kind, bytes([version]), flags.to_bytes(3), *parts)


class Mp4Muxer:
    """The `.mp4` container, in fragments."""

    noted: ClassVar[bool] = False

    def __init__(self, tracks: Tracks, mark: str | None) -> None:
        self._tracks = tracks
        self._mark = _box(b"free", mark.encode(errors="replace")) if mark else b""
        self._ticker = Ticker(_RATE)
        self._held: list[tuple[int, Sample]] = []
        self._fragments = 0
        self._guessed: tuple[int, int] | None = None  # a duration's position, and its frame's time
        self._keys: list[tuple[int, int]] = []

    def header(self, frames: int | None = None, end: int = 0, index_at: int = 0) -> bytes:
        movie = struct.pack(">8xIIIH10x", _RATE, 0, 0x10000, 0x100)
        return b"".join(
            (
                _box(b"ftyp", b"iso6", bytes(4), b"iso6", b"isom", b"avc1", b"mp41"),
                self._mark,
                _box(
                    b"moov",
                    _full_box(b"mvhd", 0, 0, movie, _UNTURNED, bytes(24), (_TRACK + 1).to_bytes(4)),
                    self._track(),
                    _box(
                        b"mvex",
                        _full_box(b"mehd", 1, 0, self._ticker.end.to_bytes(8)),
                        _full_box(b"trex", 0, 0, struct.pack(">II12x", _TRACK, 1)),
                    ),
                ),
            )
        )

    def add(self, sample: Sample, position: int) -> Chunk:
        time = self._ticker.tick(sample.seconds)
        chunk = Chunk()
        if sample.key or sum(held.size for _, held in self._held) > _MAX_FRAGMENT_BYTES:
            chunk = self.flush(position)
        self._held.append((time, sample))
        return chunk if self._fragments else self.flush(position)

    def flush(self, position: int) -> Chunk:
        if not self._held:
            return Chunk()
        times, samples = zip(*self._held, strict=True)
        self._held = []
        self._fragments += 1
        ends = (*times[1:], times[-1] + round(self._ticker.interval * _RATE))
        entries = b"".join(
            _ENTRY.pack(end - time, len(sample.picture), _KEY if sample.key else _NOT_KEY)
            for time, end, sample in zip(times, ends, samples, strict=True)
        )
        length = len(self._fragment_header(times[0], entries, 0))
        patches = [(position + 4, b"moof")]
        if self._guessed:
            patches.append((self._guessed[0], (times[0] - self._guessed[1]).to_bytes(4)))
        self._guessed = position + length - _ENTRY.size, times[-1]
        if samples[0].key:
            self._keys.append((times[0], position))
        data = _box(b"mdat", *(sample.picture for sample in samples))
        header = self._fragment_header(times[0], entries, length + 8)
        return Chunk(header + data, len(samples), patches)

    def live_header(self) -> bytes:
        """The header without a duration, by which a browser knows to show frames at once."""
        return self.header().replace(b"mehd", b"free", 1)

    def live_fragment(self, sample: Sample) -> bytes:
        """One frame as a finished fragment, for a reader that never sees a later patch."""
        self._held.append((self._ticker.tick(sample.seconds), sample))
        return self.flush(0).data.replace(b"free", b"moof", 1)

    def index(self) -> bytes:
        entries = (struct.pack(">QQBBB", *key, 1, 1, 1) for key in self._keys)
        table = _full_box(b"tfra", 1, 0, struct.pack(">III", _TRACK, 0, len(self._keys)), *entries)
        return _box(b"mfra", table, _full_box(b"mfro", 0, 0, (len(table) + 24).to_bytes(4)))

    def _fragment_header(self, time: int, entries: bytes, data_at: int) -> bytes:
        run = struct.pack(">II", len(entries) // _ENTRY.size, data_at)
        return _box(
            b"free",  # until the fragment is whole: FFmpeg refuses a file that ends in half a moof
            _full_box(b"mfhd", 0, 0, self._fragments.to_bytes(4)),
            _box(
                b"traf",
                _full_box(b"tfhd", 0, 0x020000, _TRACK.to_bytes(4)),  # offsets count from moof
                _full_box(b"tfdt", 1, 0, time.to_bytes(8)),
                _full_box(b"trun", 0, 0x000701, run, entries),
            ),
        )

    def _track(self) -> bytes:
        width, height = self._tracks.layout.picture_size
        entry = _box(
            b"avc1",
            struct.pack(">6xH16xHHII4xH32xHh", 1, width, height, 72 << 16, 72 << 16, 1, 24, -1),
            _box(b"avcC", self._tracks.picture_setup),
            _box(b"colr", b"nclx", struct.pack(">HHHB", 1, 1, 1, 0)),  # BT.709, limited range
        )
        one = (1).to_bytes(4)
        empty_tables = (_full_box(kind, 0, 0, bytes(4)) for kind in (b"stts", b"stsc", b"stco"))
        sides = struct.pack(">II", width << 16, height << 16)
        return _box(
            b"trak",
            _full_box(b"tkhd", 0, 3, struct.pack(">8xI24x", _TRACK), _UNTURNED, sides),
            _box(
                b"mdia",
                _full_box(b"mdhd", 0, 0, struct.pack(">8xIIHH", _RATE, 0, 0x55C4, 0)),  # "und"
                _full_box(b"hdlr", 0, 0, bytes(4), b"vide", bytes(12), b"Picture\0"),
                _box(
                    b"minf",
                    _full_box(b"vmhd", 0, 1, bytes(8)),
                    _box(b"dinf", _full_box(b"dref", 0, 0, one, _full_box(b"url ", 0, 1))),
                    _box(
                        b"stbl",
                        _full_box(b"stsd", 0, 0, one, entry),
                        *empty_tables,
                        _full_box(b"stsz", 0, 0, bytes(8)),
                    ),
                ),
            ),
        )
