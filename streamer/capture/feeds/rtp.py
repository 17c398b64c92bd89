"""RTP packets (RFC 3550), and the H.264 (RFC 6184) or H.265 (RFC 7798) in them. No I/O."""

import struct
from typing import NamedTuple

from streamer.capture.feeds import syntax

CODECS = {"H264": "h264", "H265": "hevc"}  # by their names in a description

_HEADER = struct.Struct(">BBHII")
_RTCP_TYPES = {*range(192, 196), *range(200, 211)}
_LONG_START_CODE = b"\0" + syntax.START_CODE
_UNIT_HEADER_BYTES = {"h264": 1, "hevc": 2}
_AGGREGATE = {"h264": 24, "hevc": 48}
_FRAGMENT = {"h264": 28, "hevc": 49}


class RtpPacket(NamedTuple):
    """One RTP packet, without its padding and extension."""

    marker: bool
    payload_type: int
    sequence: int
    stamp: int
    ssrc: int
    payload: bytes


def parse(datagram: bytes) -> RtpPacket | None:
    if len(datagram) < _HEADER.size:
        return None
    flags, kind, sequence, stamp, ssrc = _HEADER.unpack_from(datagram)
    if flags >> 6 != 2 or kind in _RTCP_TYPES:
        return None
    start, end = _HEADER.size + 4 * (flags & 0x0F), len(datagram)
    if flags & 0x10:  # an extension
        start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
    if start > end:
        return None
    if flags & 0x20 and datagram[-1] <= end - start:  # padding
        end -= datagram[-1]
    return RtpPacket(kind >= 0x80, kind & 0x7F, sequence, stamp, ssrc, datagram[start:end])


def unpack(codec: str, payload: bytes) -> bytes:
    """The piece of the video's byte stream that a payload stands for.

    What is inside is left to the framer, since cameras put several units, with their start codes,
    where the standard allows one.
    """
    if not payload:
        return b""
    size = _UNIT_HEADER_BYTES[codec]
    kind = _kind_of(codec, payload)
    if kind < _AGGREGATE[codec]:
        return payload if syntax.starts_with_unit(payload) else _LONG_START_CODE + payload
    if kind == _AGGREGATE[codec]:
        units, at = [b""], size
        while at + 2 < len(payload):
            end = at + 2 + int.from_bytes(payload[at : at + 2])
            units.append(payload[at + 2 : end])
            at = end
        return _LONG_START_CODE.join(units)
    if kind != _FRAGMENT[codec] or len(payload) <= size:
        return b""
    flags, piece = payload[size], payload[size + 1 :]
    if not flags & 0x80:  # not the first piece of its unit
        return piece
    if codec == "h264":
        return _LONG_START_CODE + bytes([payload[0] & 0xE0 | flags & 0x1F]) + piece
    return _LONG_START_CODE + bytes([payload[0] & 0x81 | (flags & 0x3F) << 1, payload[1]]) + piece


def end_bit(codec: str, payload: bytes) -> bool | None:
    """Whether a fragment says that it is the last of its unit. None for any other payload."""
    size = _UNIT_HEADER_BYTES[codec]
    if len(payload) <= size or _kind_of(codec, payload) != _FRAGMENT[codec]:
        return None
    return bool(payload[size] & 0x40)


def _kind_of(codec: str, payload: bytes) -> int:
    return payload[0] & 0x1F if codec == "h264" else payload[0] >> 1 & 0x3F


def holds_parameter_set(codec: str, payload: bytes) -> bool:
    piece = unpack(codec, payload)
    return syntax.starts_with_unit(piece) and syntax.codec_of(syntax.split(piece)) == codec


def codec_of(payload: bytes) -> str | None:
    """The codec, if the payload holds its leading parameter set."""
    return next((codec for codec in CODECS.values() if holds_parameter_set(codec, payload)), None)
