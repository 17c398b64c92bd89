"""TIFF's directories of tags, which are also the form of EXIF. Damaged entries are left out.

Neither library will do for carrying tags over: tifffile cannot write an EXIF or GPS directory, and
Pillow decodes each value and chooses its type anew.
"""

import io
import struct
from typing import Any, BinaryIO

import numpy as np

from streamer.photo_tags import LONG, SHORT, TYPES, Directory, Entry, PhotoTags, Tag

HEADER_BYTES = 8
MAX_TAG_BYTES = 2**20  # in one directory
_MAX_ENTRIES = 512
_PIXEL_PLACES = (273, 279, 324, 325)  # long lists, which are tifffile's to read


def read_tags(file: BinaryIO, start: int | None = None) -> PhotoTags:
    """The directory at `start`, or else the first one, with those that it points to."""
    file.seek(0, io.SEEK_END)
    size = file.tell()
    file.seek(0)
    header = file.read(16).ljust(16, b"\0")
    order = "<" if header.startswith(b"II") else ">"
    is_big = b"+" in header[2:4]
    pointer = struct.Struct(order + ("Q" if is_big else "I"))
    length = struct.Struct(order + ("Q" if is_big else "H"))
    line = struct.Struct(order + ("HHQ8s" if is_big else "HHI4s"))

    def read(at: int, count: int) -> bytes:
        if not HEADER_BYTES <= at <= size:
            return b""
        file.seek(at)
        return file.read(count)

    def directory(at: int) -> Directory:
        found, room = Directory(), MAX_TAG_BYTES
        (entries,) = length.unpack(read(at, length.size).ljust(length.size, b"\0"))
        lines = read(at + length.size, min(entries, _MAX_ENTRIES) * line.size)
        for tag, kind, count, value in line.iter_unpack(
            lines[: len(lines) // line.size * line.size]
        ):
            if kind not in TYPES or tag in _PIXEL_PLACES:
                continue
            dtype = np.dtype(order + TYPES[kind][0])
            needed = count * TYPES[kind][1] * dtype.itemsize
            if not 0 < needed <= room:
                continue
            data = (
                value[:needed] if needed <= len(value) else read(pointer.unpack(value)[0], needed)
            )
            room -= len(data)
            if len(data) == needed:
                swapped = order == ">" and np.frombuffer(data, dtype).byteswap().tobytes()
                found[tag] = Entry(kind, swapped or data)
        return found

    main = directory(pointer.unpack_from(header, pointer.size)[0] if start is None else start)
    return PhotoTags(
        main,
        directory(int(main.number(Tag.EXIF))),
        directory(int(main.number(Tag.GPS))),
        main[Tag.XMP].data if Tag.XMP in main else b"",
        int(main.number(Tag.WIDTH)),
        int(main.number(Tag.HEIGHT)),
    )


def grey_layout(
    width: int, height: int, dtype: np.dtype[Any], stored: int, compression: int = 1
) -> Directory:
    """The tags of a grey picture in one strip of `stored` bytes, where `pack_tags` puts it."""
    sizes = {Tag.WIDTH: width, Tag.HEIGHT: height, 273: HEADER_BYTES, 278: height, 279: stored}
    coding = {258: 8 * dtype.itemsize, 259: compression, Tag.PHOTOMETRIC: 1, 277: 1}
    coding[339] = 3 if dtype.kind == "f" else 1
    return Directory(
        {tag: Entry.of_numbers(LONG, value) for tag, value in sizes.items()}
        | {tag: Entry.of_numbers(SHORT, value) for tag, value in coding.items()}
    )


def pack_tags(tags: PhotoTags, pixels: bytes = b"") -> bytes:
    """A little-endian TIFF structure. The pixels, if any, come straight after its header."""
    body = bytearray(b"II*\0\0\0\0\0" + pixels)

    def append(data: bytes) -> int:
        body.extend(bytes(len(body) % 2) + data)
        return len(body) - len(data)

    def directory(entries: dict[int, Entry]) -> int:
        lines = struct.pack("<H", len(entries))
        for tag, (kind, data) in sorted(entries.items()):
            count = len(data) // (np.dtype(TYPES[kind][0]).itemsize * TYPES[kind][1])
            value = data if len(data) <= 4 else struct.pack("<I", append(data))
            lines += struct.pack("<HHI4s", tag, kind, count, value)
        return append(lines + bytes(4))

    main = dict(tags.main)
    for tag, entries in ((Tag.EXIF, tags.exif), (Tag.GPS, tags.gps)):
        if entries:
            main[tag] = Entry.of_numbers(LONG, directory(entries))
    body[4:HEADER_BYTES] = struct.pack("<I", directory(main))
    return bytes(body)
