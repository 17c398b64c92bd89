"""A photo's EXIF and XMP as they were stored, so that an export can carry them on unchanged."""

import struct
from collections.abc import Container
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

BYTE, ASCII, SHORT, LONG, RATIONAL, SIGNED_RATIONAL, DOUBLE = 1, 2, 3, 4, 5, 10, 12
# TIFF's types: that of one number, and how many numbers make a value.
TYPES = {
    **dict.fromkeys((BYTE, ASCII, 7), ("u1", 1)),
    SHORT: ("u2", 1),
    LONG: ("u4", 1),
    RATIONAL: ("u4", 2),
    13: ("u4", 1),
    6: ("i1", 1),
    8: ("i2", 1),
    9: ("i4", 1),
    SIGNED_RATIONAL: ("i4", 2),
    11: ("f4", 1),
    DOUBLE: ("f8", 1),
    16: ("u8", 1),
    18: ("u8", 1),
}
GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)  # where a GeoTIFF lies on the map


class Tag(IntEnum):
    """The tags of the main and the EXIF directory that are read or changed."""

    WIDTH, HEIGHT, MAKE, MODEL, ORIENTATION, XMP = 256, 257, 271, 272, 274, 700
    PHOTOMETRIC, EXIF, GPS, NO_DATA, DNG_VERSION = 262, 0x8769, 0x8825, 42113, 50706
    EXPOSURE, F_NUMBER, ISO, TAKEN, ZONE = 0x829A, 0x829D, 0x8827, 0x9003, 0x9011
    FRACTION, TAKEN_FRACTION, PIXELS_ACROSS, PIXELS_DOWN = 0x9290, 0x9291, 0xA002, 0xA003
    FOCAL_PLANE_X, FOCAL_PLANE_Y = 0xA20E, 0xA20F


class Gps(IntEnum):
    """The tags of the GPS directory."""

    VERSION, NORTH, LATITUDE, EAST, LONGITUDE, BELOW_SEA, ALTITUDE, TIME = range(8)
    DATE = 29


class Entry(NamedTuple):
    """The value of one tag: its TIFF type, and its bytes in little-endian order."""

    kind: int
    data: bytes

    @classmethod
    def of_text(cls, text: str) -> Self:
        return cls(ASCII, text.encode() + b"\0")

    @classmethod
    def of_numbers(cls, kind: int, *numbers: float) -> Self:
        if kind != RATIONAL:
            return cls(kind, np.array(numbers, "<" + TYPES[kind][0]).tobytes())
        data = b""
        for number in numbers:
            below = next((10**n for n in range(7, 0, -1) if number * 10**n < 2**31), 1)
            data += struct.pack("<II", min(round(number * below), 2**32 - 1), below)
        return cls(kind, data)


class Directory(dict[int, Entry]):
    """A list of tags, which TIFF calls an IFD. A tag of an unexpected type reads as missing."""

    def without(self, unwanted: Container[int]) -> "Directory":
        return Directory({tag: entry for tag, entry in self.items() if tag not in unwanted})

    def text(self, tag: int) -> str:
        entry = self.get(tag)
        return printable(entry.data[:200]) if entry and entry.kind == ASCII else ""

    def numbers(self, tag: int) -> list[float]:
        """The first few, if they are all finite."""
        entry = self.get(tag)
        if entry is None or entry.kind == ASCII:
            return []
        dtype, parts = TYPES[entry.kind]
        with np.errstate(all="ignore"):
            values = np.frombuffer(entry.data[:64], "<" + dtype).astype(np.float64)
            values = values if parts == 1 else values[::2] / values[1::2]
        return values.tolist() if np.isfinite(values).all() else []

    def number(self, tag: int, default: float = 0) -> float:
        return next(iter(self.numbers(tag)), default)


@dataclass
class PhotoTags:
    """The tags of one photo, and the size of the picture that they describe."""

    main: Directory = field(default_factory=Directory)
    exif: Directory = field(default_factory=Directory)
    gps: Directory = field(default_factory=Directory)
    xmp: bytes = b""
    width: int = 0
    height: int = 0

    def off_the_map(self) -> Self:
        """Without a GeoTIFF's place on the map, which a picture that was turned no longer has."""
        return replace(self, main=self.main.without(GEO_TAGS))


def printable(text: bytes) -> str:
    decoded = text.split(b"\0")[0].decode("utf-8", "replace")
    return "".join(filter(str.isprintable, decoded)).strip()
