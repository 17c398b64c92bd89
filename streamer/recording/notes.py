"""What a recording holds besides pixels: tags for the file, and a note for each frame. No I/O.

A note rides in its frame's H.264 packet as user data (SEI). No player draws that, and it cannot
be parted from its picture by a crash or by copying the tracks to another file.
"""

import math
import zlib
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from streamer import meta
from streamer.frame import Frame
from streamer.radiometry import BasicCalibration, ExtendedCalibration, split_calibration
from streamer.recording.continuity import Place
from streamer.recording.options import Tolerance

FORMAT_VERSION = 2

FORMAT_TAG = "STREAMER_FORMAT"
STREAM_TAG = "STREAMER_STREAM"
PALETTE_TAG = "STREAMER_PALETTE"
SIZE_TAG = "STREAMER_SIZE"
PICTURE_TAG = "STREAMER_PICTURE"
COUNTS_TAG = "STREAMER_COUNTS"
SEGMENT_TAG = "STREAMER_SEGMENT"
FRAMES_TAG = "STREAMER_FRAMES"
SETUP_TAG = "STREAMER_COUNTS_SETUP"
TOLERANCE_TAG = "STREAMER_TOLERANCE"
RAW_EVERY_TAG = "STREAMER_RAW_EVERY"

# Neither this nor the text after it has a zero byte, so H.264's escaping is never needed.
UUID = bytes.fromhex("8f3c61d2b7e94a15a6d47c5e19f2b38d")
_USER_DATA_SEI = b"\x06\x05"
_CHECK_DIGITS = 8
_IDR_SLICE = 5


class Note(msgspec.Struct, kw_only=True, omit_defaults=True):
    """All that is stored of a frame besides its pixels."""

    number: Annotated[int, Meta(ge=0)]  # counts recorded frames, so a jump is damage to the file
    seconds: Annotated[float, Meta(ge=0, le=1e12)]  # on the recording's timeline
    index: int
    time_ns: int
    lost: int = 0  # frames just before this one that were published but never arrived
    dropped: int = 0  # and those that were captured but never published
    unwritten: int = 0  # and those that arrived but could not be written
    metrics: dict[str, float | str] = {}  # text for nan and inf, which JSON has no numbers for
    meta: dict[str, Any] = {}
    calibration: BasicCalibration | None = None
    extended_calibration: ExtendedCalibration | None = None


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"JSON cannot carry a {type(value).__name__}")


_encoder = msgspec.json.Encoder(enc_hook=_plain)
_decoder = msgspec.json.Decoder(Note)


def note_of(frame: Frame, place: Place, bound: Tolerance | None) -> Note:
    rounded = {meta.RAW_TOLERANCE.name: {bound.unit: bound.amount}} if bound else {}
    basic, extended = split_calibration(frame.calibration)
    return Note(
        number=place.number,
        seconds=round(place.seconds, 9),
        index=frame.index,
        time_ns=frame.time_ns,
        lost=place.lost,
        dropped=place.dropped,
        unwritten=place.unwritten,
        metrics={name: x if math.isfinite(x) else str(x) for name, x in frame.metrics.items()},
        meta=frame.meta | rounded,
        calibration=basic,
        extended_calibration=extended,
    )


def frame_of(note: Note) -> Frame:
    return Frame(
        index=note.index,
        time_ns=note.time_ns,
        metrics={name: float(value) for name, value in note.metrics.items()},
        meta=note.meta,
        calibration=note.extended_calibration or note.calibration,
    )


def attach(note: Note, picture: bytes, counts: bytes | None) -> bytes:
    """The H.264 packet with the note in front."""
    text = _encoder.encode(note)
    payload = UUID + _check(text, picture if counts is None else counts) + text
    whole, rest = divmod(len(payload), 255)
    unit = b"".join((_USER_DATA_SEI, b"\xff" * whole, bytes([rest]), payload, b"\x80"))
    return b"".join((len(unit).to_bytes(4), unit, picture))


def without_counts(packet: bytes) -> bytes:
    """The packet with a note that vouches for its picture, as if it had never had counts."""
    end, check = 4 + int.from_bytes(packet[:4]), packet.index(UUID) + len(UUID)
    text = check + _CHECK_DIGITS
    return packet[:check] + _check(packet[text : end - 1], packet[end:]) + packet[text:]


def detach(packet: bytes, counts: bytes | None, checked: bool = True) -> Note | None:
    """The packet's note, or None if the note or the pixels that it vouches for are damaged."""
    end = 4 + int.from_bytes(packet[:4])
    _, _, payload = packet[4 : end - 1].partition(UUID)
    check, text = payload[:_CHECK_DIGITS], payload[_CHECK_DIGITS:]
    if checked and check != _check(text, packet[end:] if counts is None else counts):
        return None
    try:
        return _decoder.decode(text)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def is_key_frame(packet: bytes) -> bool:
    """Whether the H.264 packet builds on no other."""
    at = 0
    while at + 4 < len(packet) and packet[at + 4] & 0x1F != _IDR_SLICE:
        at += 4 + int.from_bytes(packet[at : at + 4])
    return at + 4 < len(packet)


def setup_check(setup: bytes) -> str:
    """For FFVHuff's table, damage to which would change counts unseen. A copy may pad it."""
    return _check(b"", setup.rstrip(b"\0")).decode()


def _check(text: bytes, pixels: bytes) -> bytes:
    return b"%08x" % zlib.crc32(pixels, zlib.crc32(text))
