"""The metadata cells (ISO 13818-1) in which MPEG-TS carries synchronous KLV."""

_HEADER_BYTES = 5  # a service id, a sequence number, flags and a 16-bit length
_RESERVED_FLAGS = 0x0F
_MAX_SEARCHED_BYTES = 8192
_MAX_READINGS = 3


def without_cell_headers(packet: bytes) -> list[bytes]:
    """What a PES packet's data may be, the likeliest first. The last is the packet as it is.

    FFmpeg removes the first header and leaves the others, so they are known by their lengths,
    which lead from one to the next and then exactly to the packet's end. Data can do that too.
    """
    starts = {len(packet)}
    if len(packet) <= _MAX_SEARCHED_BYTES:
        for at in range(len(packet) - _HEADER_BYTES - 1, -1, -1):
            if packet[at + 2] & _RESERVED_FLAGS == _RESERVED_FLAGS and _end(packet, at) in starts:
                starts.add(at)
    # Some muxers leave the reserved flags clear, which is believed only at the start.
    firsts = sorted(starts - {len(packet)})[:_MAX_READINGS] or [0]
    return [*filter(None, (_join_cells(packet, first) for first in firsts)), packet]


def _join_cells(packet: bytes, at: int) -> bytes | None:
    data = packet[:at]
    while at + _HEADER_BYTES < _end(packet, at) <= len(packet):
        data += packet[at + _HEADER_BYTES : _end(packet, at)]
        at = _end(packet, at)
    return data if at == len(packet) else None


def _end(packet: bytes, at: int) -> int:
    return at + _HEADER_BYTES + int.from_bytes(packet[at + 3 : at + _HEADER_BYTES])
