"""Positions in MISB ST 0601 local sets, and in the older EG 0104 universal sets."""

import struct
from collections.abc import Iterator

from streamer.capture.position.metadata_cells import without_cell_headers

# Values by name. None says that one is now unknown, while one that is left out is unchanged.
Position = dict[str, float | None]

_MAX_SET_BYTES = 2**16
_LABEL = bytes.fromhex("060e2b34")  # starts every 16-byte key
# Keys are compared without their first eight bytes, which end in a registry version that varies.
_ST_0601 = bytes.fromhex("0e01030101000000")
_EG_0104 = bytes.fromhex("0e01010201010000")
_ST_0601_KEY = _LABEL + bytes.fromhex("020b0101") + _ST_0601
_CHECKSUM_HEAD = b"\x01\x02"
_TIME_TAG, _VERSION_TAG, _VERSION = 2, 65, 17

# tag -> name, layout, and the values at zero and at full scale
_ST_0601_ITEMS = {
    5: ("heading", ">H", 0, 360),
    13: ("latitude", ">i", 0, 90),
    14: ("longitude", ">i", 0, 180),
    15: ("altitude", ">H", -900, 19000),
}
_FULL_SCALE = {">H": 2**16 - 1, ">i": 2**31 - 1}
_NO_VALUE = -(2**31)  # reserved; like an empty value, it means "unknown"

# key -> name, and the largest plausible size
_EG_0104_ITEMS = {
    bytes.fromhex("0701020102040200"): ("latitude", 90),
    bytes.fromhex("0701020102060200"): ("longitude", 180),
    bytes.fromhex("0701020102020000"): ("altitude", 100_000),
    bytes.fromhex("0701100106000000"): ("heading", 360),
}


class KlvReader:
    """A reader of one KLV stream, whose sets may be split across packets and metadata cells."""

    def __init__(self) -> None:
        self._unfinished = b""

    def add(self, packet: bytes) -> tuple[list[Position], int]:
        """The positions that this packet completes, and how many sets were damaged."""
        earlier, readings = self._unfinished, without_cell_headers(packet)
        parsed = [_parse(earlier + reading) for reading in readings]
        positions, bad, self._unfinished = max(parsed, key=lambda result: len(result[0]))
        data = readings[0]
        # A wrong length must not swallow the sets that follow.
        if earlier and not positions and data[8:16] in (_ST_0601, _EG_0104):
            positions, bad, self._unfinished = _parse(data)
            bad += 1
        if len(self._unfinished) > _MAX_SET_BYTES:
            self._unfinished, bad = b"", bad + 1
        return positions, bad


def local_set(position: Position, time_ns: int) -> bytes:
    """The ST 0601 set of a position. A value that is out of range is written as unknown."""
    items = {_TIME_TAG: max(time_ns // 1000, 0).to_bytes(8)}
    for tag, (name, layout, zero, full) in _ST_0601_ITEMS.items():
        if name not in position:
            continue
        items[tag] = b""
        if (value := position[name]) is not None:
            share = ((value % 360 if name == "heading" else value) - zero) / (full - zero)
            if (-1 if layout == ">i" else 0) <= share <= 1:
                items[tag] = struct.pack(layout, round(share * _FULL_SCALE[layout]))
    items[_VERSION_TAG] = bytes([_VERSION])
    body = b"".join(bytes([tag, len(value)]) + value for tag, value in items.items())
    summed = _ST_0601_KEY + bytes([len(body) + 4]) + body + _CHECKSUM_HEAD
    return summed + _checksum(summed)


def _parse(data: bytes) -> tuple[list[Position], int, bytes]:
    """The positions, the number of damaged sets, and the start of a set that is not all there."""
    positions: list[Position] = []
    bad = end = 0
    while (start := data.find(_LABEL, end)) >= 0:  # a transport header may come first
        try:
            body, end = _value_at(data, start + 16)
        except ValueError:
            return positions, bad, data[start:]
        key = data[start + 8 : start + 16]
        try:
            if key == _ST_0601:
                _verify_checksum(data[start:end])
                positions.append(_parse_0601(body))
            elif key == _EG_0104:
                positions.append(_parse_0104(body))
        except (ValueError, struct.error):
            bad += 1
    for size in range(1, len(_LABEL)):
        if data.endswith(_LABEL[:size], end):
            return positions, bad, _LABEL[:size]
    return positions, bad + (bool(data) and not end), b""


def _verify_checksum(packet: bytes) -> None:
    if packet[-4:] != _CHECKSUM_HEAD + _checksum(packet[:-2]):
        raise ValueError("wrong checksum")


def _checksum(summed: bytes) -> bytes:
    return ((sum(summed[::2]) * 256 + sum(summed[1::2])) % 2**16).to_bytes(2)


def _parse_0601(body: bytes) -> Position:
    position: Position = {}
    for tag, value in _local_items(body):
        if tag in _ST_0601_ITEMS:
            name, layout, zero, full = _ST_0601_ITEMS[tag]
            (number,) = struct.unpack(layout, value) if value else (_NO_VALUE,)
            scaled = zero + number * (full - zero) / _FULL_SCALE[layout]
            position[name] = None if number == _NO_VALUE else _tidy(name, scaled)
    return position


def _parse_0104(body: bytes) -> Position:
    position: Position = {}
    at = 0
    while at < len(body):
        key = body[at + 8 : at + 16]
        value, at = _value_at(body, at + 16)
        if key in _EG_0104_ITEMS:
            name, limit = _EG_0104_ITEMS[key]
            position[name] = None
            if value:
                (number,) = struct.unpack(">d" if len(value) == 8 else ">f", value)
                if not abs(number) <= limit:  # this set has no checksum
                    raise ValueError(f"impossible {name}")
                position[name] = _tidy(name, number)
    return position


def _tidy(name: str, value: float) -> float:
    if name == "heading":
        value %= 360
    return round(value, 8 if name in ("latitude", "longitude") else 3)


def _local_items(body: bytes) -> Iterator[tuple[int, bytes]]:
    at = tag = 0
    while at < len(body):
        tag = tag << 7 | body[at] & 0x7F
        if tag >= 2**28:
            raise ValueError("endless tag")
        if body[at] & 0x80:  # the tag goes on in the next byte
            at += 1
            continue
        value, at = _value_at(body, at + 1)
        yield tag, value
        tag = 0


def _value_at(data: bytes, at: int) -> tuple[bytes, int]:
    """The value behind the BER length at `at`, and where it ends."""
    if at >= len(data):
        raise ValueError("cut short")
    length, start = data[at], at + 1
    if length & 0x80:
        start += length & 0x7F
        length = int.from_bytes(data[at + 1 : start])
    if start + length > len(data):
        raise ValueError("cut short")
    return data[start : start + length], start + length
