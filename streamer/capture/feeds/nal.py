"""The little that a receiver must know of H.264 ("h264") and H.265 ("hevc") NAL units."""

from collections.abc import Iterable

START = b"\0\0\0\1"
HEADER_BYTES = {"h264": 1, "hevc": 2}

_H264_PROFILES = {44, 66, 77, 83, 86, 88, 100, 110, 118, 122, 128, 244}
_SLICES = {"h264": range(1, 6), "hevc": range(32)}
# Parameter sets count too: an encoder that refreshes gradually sends them where a cycle starts.
_KEYS = {"h264": {5, 7}, "hevc": {*range(16, 22), 32, 33}}


def split(stream: bytes) -> list[bytes]:
    return [unit for unit in stream.split(START[1:])[1:] if unit]


def kind(codec: str, unit: bytes) -> int:
    return unit[0] & 0x1F if codec == "h264" else unit[0] >> 1 & 0x3F


def is_slice(codec: str, unit: bytes) -> bool:
    return kind(codec, unit) in _SLICES[codec]


def is_first_slice(codec: str, unit: bytes) -> bool:
    header = HEADER_BYTES[codec]
    return is_slice(codec, unit) and len(unit) > header and unit[header] >= 0x80


def has_key(codec: str, units: Iterable[bytes]) -> bool:
    return any(kind(codec, unit) in _KEYS[codec] for unit in units)


def codec_of(units: Iterable[bytes]) -> str | None:
    """The codec, if a leading parameter set is among the units. Neither is valid in the other."""
    for unit in units:
        if len(unit) > 3 and unit[0] in (0x27, 0x47, 0x67) and unit[1] in _H264_PROFILES:
            return "h264"
        if unit.startswith(b"\x40\x01") and unit[4:6] == b"\xff\xff":
            return "hevc"
    return None
