"""H.264 from the form that links carry (Annex B) to the one that files hold. No I/O here."""

from streamer.errors import StreamerError

_SEQUENCE_SET, _PICTURE_SET = 7, 8


def with_lengths(data: bytes) -> bytes:
    """Parameter sets stay among the units, as they change with the bitrate."""
    return b"".join(len(unit).to_bytes(4) + unit for unit in _units(data))


def parameter_sets(key_frame: bytes) -> tuple[bytes, bytes]:
    """Those of the sequence and of the picture. Bytes 1 to 3 of the first name the profile."""
    sets = {unit[0] & 0x1F: unit for unit in _units(key_frame) if 1 < len(unit) < 2**16}
    if not sets.keys() >= {_SEQUENCE_SET, _PICTURE_SET}:
        raise StreamerError("a key frame of the video lacks its parameter sets")
    return sets[_SEQUENCE_SET], sets[_PICTURE_SET]


def setup_of(key_frame: bytes) -> bytes:
    """The decoder's configuration (ISO/IEC 14496-15's avcC)."""
    sets = parameter_sets(key_frame)
    sequence, picture = (len(unit).to_bytes(2) + unit for unit in sets)
    return b"".join((b"\x01", sets[0][1:4], b"\xff\xe1", sequence, b"\x01", picture))


def _units(data: bytes) -> list[bytes]:
    return [unit for part in data.split(b"\0\0\1") if (unit := part.rstrip(b"\0"))]
