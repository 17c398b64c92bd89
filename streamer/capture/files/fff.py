"""FLIR's FFF frame: a header, a directory, and records that each have their own byte order."""

import math
import re
import struct
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from streamer.capture.files.byte_order import roughness
from streamer.capture.files.exif import place
from streamer.capture.files.stills import MAX_BYTES, decode_picture
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.luma import to_luma
from streamer.frame import Image
from streamer.photo_tags import printable
from streamer.radiometry import ZERO_CELSIUS, Planck

RAW, CAMERA, GPS = 0x01, 0x20, 0x2B
HEADER_BYTES = 64
# The marker, the creator's name, and a version of 100 to 199 in either byte order.
HEADER = re.compile(rb"FFF\0.{16}(?:(\0\0\0[\x64-\xc7])|[\x64-\xc7]\0\0\0)", re.DOTALL)

_MAX_ENTRIES = 1024
_PAYLOAD = 0x20
_CAMERA_BYTES = 0x466
_PLANCK_FLOATS = {
    "emissivity": 0x20,
    "distance": 0x24,
    "reflected": 0x28,
    "air": 0x2C,
    "window": 0x30,
    "window_transmission": 0x34,
    "humidity": 0x3C,
    "r1": 0x58,
    "b": 0x5C,
    "f": 0x60,
    "alpha1": 0x70,
    "alpha2": 0x74,
    "beta1": 0x78,
    "beta2": 0x7C,
    "x": 0x80,
    "r2": 0x30C,
}


class Record(NamedTuple):
    """One entry of a FLIR frame's directory."""

    subtype: int
    start: int
    end: int


@dataclass(frozen=True)
class Directory:
    """Where one frame and its records lie in the file."""

    start: int
    end: int
    records: dict[int, Record]


@dataclass(frozen=True)
class Camera:
    """The contents of a FLIR frame's camera record."""

    model: str = ""
    calibration: Planck | None = None
    time_ns: int = 0
    fps: float | None = None  # of the sensor; frames may have been saved far less often


def read_directory(file: BinaryIO, start: int) -> Directory | None:
    """None if no frame starts here."""
    file.seek(start)
    header = file.read(HEADER_BYTES)
    if len(header) < HEADER_BYTES or not (match := HEADER.match(header)):
        return None
    order = ">" if match[1] else "<"
    offset, count = struct.unpack_from(order + "II", header, 0x18)
    if offset < 0x20 or not 0 < count <= _MAX_ENTRIES:
        return None
    file.seek(start + offset)
    entries = file.read(32 * count)
    if len(entries) < 32 * count:
        return None
    end = start + offset + len(entries)
    records: dict[int, Record] = {}
    for kind, subtype, at, length in struct.iter_unpack(order + "HH8xII12x", entries):
        if kind and length:
            records.setdefault(kind, Record(subtype, start + at, start + at + length))
            end = max(end, start + at + length)
    return Directory(start, end, records)


def read_counts(file: BinaryIO, directory: Directory) -> Image:
    record = directory.records[RAW]
    head = _read(file, record, _PAYLOAD + 8)
    if (order := _order_of(head)) is None or len(head) <= _PAYLOAD:
        raise Unreadable("its pixel record is damaged")
    width, height = struct.unpack_from(order + "HH", head, 2)
    check_size(width, height)
    payload = Record(record.subtype, record.start + _PAYLOAD, record.end)
    plain = record.subtype in (1, 2) and payload.end - payload.start >= 2 * width * height
    if not plain and head.startswith((b"\x89PNG", b"\xff\xd8"), _PAYLOAD):
        return _decompress(_read(file, payload, MAX_BYTES), width, height)
    data = _read(file, payload, 2 * width * height)
    if len(data) < 2 * width * height or record.subtype > 2:
        raise Unreadable("its pixels are damaged, or stored in an unknown way")
    order = {1: ">", 2: "<"}.get(record.subtype, order)
    return np.frombuffer(data, order + "u2").reshape(height, width).astype(np.uint16)


def read_camera(file: BinaryIO, directory: Directory) -> Camera:
    """What the record holds; older cameras write shorter ones."""
    data = _read(file, directory.records.get(CAMERA), _CAMERA_BYTES)
    if (order := _order_of(data)) is None:
        return Camera()
    data = data.ljust(_CAMERA_BYTES, b"\0")
    (fps,) = struct.unpack_from(order + "H", data, 0x464)
    return Camera(
        model=printable(data[0xD4:0xF4]),
        calibration=_planck(data, order),
        time_ns=_time(data, order),
        fps=fps or None,
    )


def read_time(file: BinaryIO, directory: Directory) -> int:
    """The camera record's `time_ns` alone, which is far quicker."""
    data = _read(file, directory.records.get(CAMERA), _CAMERA_BYTES)
    order = _order_of(data)
    return _time(data.ljust(_CAMERA_BYTES, b"\0"), order) if order else 0


def read_position(file: BinaryIO, directory: Directory) -> dict[str, float]:
    data = _read(file, directory.records.get(GPS), 0x58)
    if len(data) < 0x24 or not any(data[:4]):
        return {}
    order = "<" if data[0] else ">"  # the first word is a small number where there is a fix
    latitude, longitude, altitude = struct.unpack_from(order + "ddf", data, 0x10)
    position = place(latitude, chr(data[8]), longitude, chr(data[10]))
    if position and abs(altitude) < 100_000 and altitude != -1:
        position["altitude"] = round(altitude, 3)
    if position and len(data) == 0x58 and data[0x48] in b"MT":
        (heading,) = struct.unpack_from(order + "f", data, 0x54)
        if 0 <= heading <= 360:
            position["heading"] = round(heading, 3)
    return position


def _read(file: BinaryIO, record: Record | None, limit: int) -> bytes:
    if record is None:
        return b""
    file.seek(record.start)
    return file.read(min(record.end - record.start, limit))


def _time(camera: bytes, order: str) -> int:
    seconds, fraction = struct.unpack_from(order + "II", camera, 0x384)
    return seconds * 10**9 + (fraction & 0xFFFF) * 10**6 if seconds else 0


def _order_of(record: bytes) -> str | None:
    return {b"\2\0": "<", b"\0\2": ">"}.get(record[:2])


def _decompress(data: bytes, width: int, height: int) -> Image:
    is_png = data.startswith(b"\x89PNG")
    if (b"IEND" if is_png else b"\xff\xd9") not in data:
        raise Unreadable("its pixels are damaged or cut short")
    picture = decode_picture(data, "png" if is_png else "jpegls", (width + 128) * (height + 128))
    if (picture.width, picture.height) != (width, height) or "gray16" not in picture.format.name:
        raise Unreadable("its pixels are damaged, or stored in an unknown way")
    counts = to_luma(picture)
    if is_png:
        # Most cameras put little-endian counts in the PNG, some big-endian; nothing says which.
        return min(counts.byteswap(), counts, key=roughness)
    bits = data[data.find(b"\xff\xf7") + 4]
    return counts >> (16 - bits) if 8 < bits < 16 else counts  # FFmpeg fills all 16 bits


def _planck(data: bytes, order: str) -> Planck | None:
    values = {
        name: struct.unpack_from(order + "f", data, at)[0] for name, at in _PLANCK_FLOATS.items()
    }
    if not all(map(math.isfinite, values.values())):
        return None
    if values["window_transmission"] == 0:  # never filled in
        values["window_transmission"] = 1.0
    if values["humidity"] > 2:
        values["humidity"] /= 100
    if min(values[name] for name in ("r1", "r2", "b", "emissivity", "window_transmission")) <= 0:
        return None
    for name in ("reflected", "air", "window"):
        values[name] -= ZERO_CELSIUS
    planck = Planck(o=struct.unpack_from(order + "i", data, 0x308)[0], **values)
    return planck if math.isfinite(planck.to_counts(20)) else None
