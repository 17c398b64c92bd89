"""The little that a receiver must know of coded video: what the first bytes of a unit say.

A unit is what follows a start code. In H.264 ("h264") and H.265 ("hevc") it is a NAL unit.
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import NamedTuple

START_CODE = b"\0\0\1"
HEAD_BYTES = 9  # enough for any `UnitHeader`
LATER = 2**32  # the address of a slice that only says that it is not its picture's first

_H264_PROFILES = {44, 66, 77, 83, 86, 88, 100, 110, 118, 122, 128, 244}
_RECOVERY_POINT = 6  # a kind of SEI message


class EntryPoint(IntEnum):
    """What a picture offers a decoder that has lost its way."""

    NONE = 0
    PARAMETERS = 1  # parameter sets, which senders put where they expect a decoder to join
    REFRESH = 2  # the start of a gradual refresh, which is complete by the next one
    INTRA = 3  # a picture that needs no other


class UnitHeader(NamedTuple):
    """A unit's part in its picture."""

    address: int | None = None  # where a slice starts in the picture; None for other units
    entry: EntryPoint = EntryPoint.NONE


class Bits:
    """A reader of a header's fields, which raises `IndexError` at the end of the data."""

    def __init__(self, data: bytes | bytearray) -> None:
        self._bits, self._left = int.from_bytes(data), 8 * len(data)

    def take(self, count: int) -> int:
        self._left -= count
        if self._left < 0:
            raise IndexError
        value, self._bits = divmod(self._bits, 1 << self._left)
        return value

    def exp_golomb(self) -> int:
        return self.take(2 * (self._left - self._bits.bit_length()) + 1) - 1


def read_header(codec: str, head: bytes | bytearray) -> UnitHeader | None:
    """The header of the unit that begins with `head`, or None if that takes more bytes."""
    try:
        return _READERS[codec](head)
    except IndexError:
        return None if len(head) < HEAD_BYTES else UnitHeader()


def _h264(head: bytes | bytearray) -> UnitHeader:
    kind = head[0] & 0x9F  # with the bit that no valid unit sets
    if kind in (1, 5):
        bits = Bits(head[1:])
        address, slice_type = bits.exp_golomb(), bits.exp_golomb()
        return UnitHeader(address, EntryPoint.INTRA if slice_type % 5 == 2 else EntryPoint.NONE)
    if kind == 6 and head[1] == _RECOVERY_POINT:
        return UnitHeader(entry=EntryPoint.REFRESH)
    return UnitHeader(entry=EntryPoint.PARAMETERS if kind == 7 else EntryPoint.NONE)


def _hevc(head: bytes | bytearray) -> UnitHeader:
    kind = head[0] >> 1
    if head[0] & 1 or not 1 <= head[1] <= 7:  # invalid, or of a layer that is not decoded
        return UnitHeader()
    if kind <= 9 or 16 <= kind <= 21:
        return UnitHeader(
            0 if head[2] & 0x80 else LATER, EntryPoint.INTRA if kind > 9 else EntryPoint.NONE
        )
    if kind == 39 and head[2] == _RECOVERY_POINT:
        return UnitHeader(entry=EntryPoint.REFRESH)
    return UnitHeader(entry=EntryPoint.PARAMETERS if kind in (32, 33) else EntryPoint.NONE)


def _mpeg2(head: bytes | bytearray) -> UnitHeader:
    if head[0] == 0:  # a picture's header
        return UnitHeader(0, EntryPoint.INTRA if head[2] >> 3 & 7 == 1 else EntryPoint.NONE)
    if head[0] <= 0xAF:  # a slice, which does not say its type
        return UnitHeader(LATER, EntryPoint.INTRA)
    return UnitHeader(entry=EntryPoint.PARAMETERS if head[0] == 0xB3 else EntryPoint.NONE)


def _mpeg4(head: bytes | bytearray) -> UnitHeader:
    if head[0] == 0xB6:
        return UnitHeader(0, EntryPoint.NONE if head[1] >> 6 else EntryPoint.INTRA)
    return UnitHeader(entry=EntryPoint.PARAMETERS if head[0] == 0xB0 else EntryPoint.NONE)


_READERS: dict[str, Callable[[bytes | bytearray], UnitHeader]] = {
    "h264": _h264,
    "hevc": _hevc,
    "mpeg2video": _mpeg2,
    "mpeg4": _mpeg4,
}


def starts_with_unit(data: bytes) -> bool:
    return data.startswith((START_CODE, b"\0" + START_CODE))


def split(stream: bytes) -> list[bytes]:
    return [unit for unit in stream.split(START_CODE)[1:] if unit]


def codec_of(units: Iterable[bytes]) -> str | None:
    """The codec, if a leading parameter set is among the units. Neither is valid in the other."""
    for unit in units:
        if len(unit) > 3 and unit[0] & 0x9F == 7 and unit[1] in _H264_PROFILES:
            return "h264"
        if unit.startswith(b"\x40\x01") and unit[4:6] == b"\xff\xff":
            return "hevc"
    return None


def h264_parameter_sets(picture: bytes) -> bytes:
    """Those in a picture, if both kinds are there."""
    units = split(picture) if starts_with_unit(picture) else []
    sets = [unit for unit in units if unit[0] & 0x9F in (7, 8)]
    if codec_of(sets) and any(unit[0] & 0x9F == 8 for unit in sets):
        return START_CODE + START_CODE.join(sets)
    return b""
