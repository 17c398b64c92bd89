import struct

KEY = bytes.fromhex("060e2b34020b01010e01030101000000")


def st0601(latitude=None, extra=b""):
    body = extra
    if latitude is not None:
        body += b"\x0d\x04" + struct.pack(">i", round(latitude / 90 * (2**31 - 1)))
    packet = KEY + b"\x82" + struct.pack(">H", len(body) + 4) + body + b"\x01\x02"
    total = sum(byte << 8 * (1 - at % 2) for at, byte in enumerate(packet))
    return packet + struct.pack(">H", total % 2**16)


def cells(data, size):
    """Metadata cells, whose flags say whether each is its set's first, last, both or neither."""
    parts = [data[at : at + size] for at in range(0, len(data), size)]
    return [
        bytes([0, at, (at == 0) << 7 | (at == len(parts) - 1) << 6 | 0x1F, 0, len(part)]) + part
        for at, part in enumerate(parts)
    ]
