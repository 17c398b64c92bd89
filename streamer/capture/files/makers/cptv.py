"""The Cacophony Project's thermal video: gzip around frames that are stored as differences.

Their `cptv` package is the reference. It is not used because it drops the frame times of
version 1, and unpacks as much as a frame claims to hold, up to 4 GB.
"""

import contextlib
import functools
import gzip
import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer import meta
from streamer.capture.files.exif import place
from streamer.capture.files.timed import TimedReader, as_capture_time, forward_times, usual_rate
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import Frame
from streamer.photo_tags import printable

_Fields: TypeAlias = dict[str, bytes]

_MAX_PIXELS = 2**21
_MAX_FRAMES = 200_000
_MAX_UNPACKED_BYTES = 2**30
_USUAL_FPS = 9
_DAMAGED = "the CPTV file is damaged or cut short"


class _Header(NamedTuple):
    version: int
    width: int
    height: int
    fields: _Fields


class Cptv(TimedReader):
    """The reader of CPTV files, versions 1 and 2."""

    def describe(self) -> SourceInfo:
        fields, times = self._header.fields, self.media_times()
        camera = " ".join(printable(fields[key]) for key in "BE" if key in fields)
        return SourceInfo(
            kind="CPTV video",
            camera=camera or None,
            fps=usual_rate(times) or _USUAL_FPS,
            frame_count=len(times),
            details={"temperatures": "none, as CPTV files state no scale"},
        )

    def media_times(self) -> list[float]:
        return self._times

    def capture_time(self, number: int) -> int:
        start = as_capture_time(1000 * _integer(self._header.fields, "T"))
        return start and start + 1000 * round(self._times[number] * 1e6)

    def frames(self, start: Mark) -> Frames:
        _, width, height, header = self._header
        first, number, position = self.pass_over_earlier(start), 0, _position(header)
        snake = np.zeros(width * height, np.int64)  # every other row runs backwards
        for fields, packed in self._records():
            snake += np.cumsum(_unpack(packed, _integer(fields, "w"), len(snake)))
            if _integer(fields, "g"):  # an estimate of the background, and no captured frame
                continue
            if first <= number < len(self._times):
                if not 0 <= snake.min() <= snake.max() <= 0xFFFF:
                    raise Unreadable(_DAMAGED)
                raw = snake.astype(np.uint16).reshape(height, width)
                raw[1::2] = raw[1::2, ::-1]
                frame = Frame(raw=raw)
                if position:
                    meta.POSITION.set(frame, dict(position))
                yield self.timed(frame, number)
            number += 1

    @functools.cached_property
    def _header(self) -> _Header:
        with self._open() as file:
            return _read_header(file)

    @functools.cached_property
    def _times(self) -> list[float]:
        # Version 1 counts microseconds from the start, and 2 milliseconds from power-on.
        tick = 1e-6 if self._header.version == 1 else 1e-3
        stamps = []
        try:
            for fields, _ in self._records():
                if not _integer(fields, "g"):
                    stamps.append(_integer(fields, "t") * tick)
        except Unreadable as error:  # damage is reported when reading comes to it
            if not stamps or str(error) != _DAMAGED:
                raise
        if not stamps:
            raise Unreadable("there are no frames in it")
        return forward_times(stamps, _integer(self._header.fields, "Z") or _USUAL_FPS)

    def _records(self) -> Iterator[tuple[_Fields, bytes]]:
        with self._open() as file:
            _, width, height, _ = _read_header(file)
            for _ in range(_MAX_FRAMES):
                if not (section := file.read(1)):
                    return
                fields = _read_fields(file)
                bits, size = _integer(fields, "w"), _integer(fields, "f")
                needed = 4 + math.ceil((width * height - 1) * bits / 8)
                if section != b"F" or not 0 < bits <= 32 or not needed <= size <= needed + 16:
                    raise Unreadable(_DAMAGED)
                if file.tell() + size > _MAX_UNPACKED_BYTES:
                    break
                yield fields, _read(file, size)
        raise Unreadable(
            f"it is past the limit of {_MAX_FRAMES} frames "
            f"or {_MAX_UNPACKED_BYTES // 2**30} GB unpacked"
        )

    @contextlib.contextmanager
    def _open(self) -> Iterator[gzip.GzipFile]:
        try:
            with gzip.GzipFile(self.path) as file:
                yield file
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise Unreadable(_DAMAGED) from error


def _read(file: gzip.GzipFile, size: int) -> bytes:
    if len(data := file.read(size)) < size:
        raise Unreadable(_DAMAGED)
    return data


def _read_header(file: gzip.GzipFile) -> _Header:
    version, section = _read(file, 6)[4:]
    fields = _read_fields(file)
    if version not in (1, 2) or section != ord("H") or _integer(fields, "C") != 1:
        raise Unreadable("only versions 1 and 2 of CPTV can be read; this one is newer, or damaged")
    width, height = _integer(fields, "X"), _integer(fields, "Y")
    check_size(width, height)
    if width * height > _MAX_PIXELS:
        raise Unreadable(f"a frame of {width}×{height} is past the limit of 2 megapixels for CPTV")
    return _Header(version, width, height, fields)


def _read_fields(file: gzip.GzipFile) -> _Fields:
    fields = {}
    for _ in range(_read(file, 1)[0]):
        size, code = _read(file, 2)
        fields[chr(code)] = _read(file, size)
    return fields


def _integer(fields: _Fields, key: str) -> int:
    return int.from_bytes(fields.get(key, b"")[:8], "little")


def _position(fields: _Fields) -> dict[str, float]:
    latitude, longitude, altitude = (
        struct.unpack("<f", fields[key])[0] if len(fields.get(key, b"")) == 4 else math.nan
        for key in "LOA"
    )
    position = place(round(latitude, 6), "N", round(longitude, 6), "E")
    if position and abs(altitude) < 1e5:
        position["altitude"] = round(altitude, 2)
    return position


def _unpack(packed: bytes, bits: int, count: int) -> NDArray[np.int64]:
    """A whole first value, then signed steps of `bits` each, the highest bit first."""
    steps = np.empty(count, np.int64)
    steps[0] = struct.unpack_from("<i", packed)[0]
    # The eight bytes from each byte on, so that any step lies within one of these words.
    words = np.ndarray(len(packed) - 3, ">i8", packed + bytes(8), 4, (1,))
    starts = np.arange(count - 1, dtype=np.int64) * bits
    steps[1:] = (words[starts >> 3] << (starts & 7)) >> (64 - bits)
    return steps
