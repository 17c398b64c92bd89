"""DJI photos of each family, with made-up tables and constants."""

import struct

import numpy as np

from tests.capture.files.samples import counts, jpeg, segment

MARK = b"\xff\xd2\xd1\xff"
# Rows, columns and row temperatures of the transmission table, by version. None has no header.
LAYOUTS = {
    None: (64, [248.15 + 25 * row for row in range(56)]),
    0x3F: (64, [248.15 + 25 * row for row in range(56)]),
    0x40: (88, [248.15 + 25 * row for row in range(42)]),
    0x100: (88, [248.15 + 25 * row for row in range(42)]),
    0x101: (88, [248.15 + 25 * n for n in range(24)] + [873.15 + 50 * n for n in range(21)]),
}
# Tenths of a degree: saturated at both ends, and bent like a sensor's curve between.
TENTHS = (1200 * np.sqrt(np.arange(16384) / 3000 + 0.05) - 900).clip(-400, 1600).astype("<i2")


def scene(low, high, shape=(24, 32)):
    return np.linspace(low, high, shape[0] * shape[1]).reshape(shape).astype(int).astype("<u2")


def photo(raw, fields, table, numbers=(3, 4, 5), shape=(24, 32), before=()):
    payloads = zip(numbers, (raw.astype("<u2").tobytes(), fields, bytes(table)), strict=True)
    parts = [
        segment(0xE0 + number, data[at : at + 20_000])
        for number, data in payloads
        for at in range(0, len(data), 20_000)
    ]
    return jpeg(*before, *parts, shape=shape)


def packed(size, start, *entries):
    fields = bytearray(start.ljust(size, b"\0"))
    for at, layout, *values in entries:
        struct.pack_into("<" + layout, fields, at, *values)
    return bytes(fields)


def share(kelvin, column):
    """The air's transmission. Both slopes are steep, so that a wrong cell shows."""
    return 0.95 - 0.004 * column + (kelvin - 300) / 20_000


def transmission(version=0x3F, takes_reflected=False):
    columns, kelvin = LAYOUTS[version]
    cells = (16384 * share(np.array(kelvin)[:, None], np.arange(columns))).round().astype("<u2")
    if version is None:
        return cells.tobytes()
    header = packed(256, b"", (2, "Hi", version, -1), (20, "H", takes_reflected))
    return header + cells.tobytes()


def iirp(raw=None, table=None, old=False, distance=5, emissivity=0.95, humidity=0.5, **options):
    """The air is at 15 °C and the reflected temperature is 30 °C."""
    raw = counts() if raw is None else raw
    settings = ("5f", 15, distance, emissivity, humidity, 30)
    fields = packed(256, MARK + b"iirp", (32, *settings), (157, "2H", *raw.shape[::-1]))
    fields = packed(224, b"", (0, *settings)) if old else fields
    return photo(raw, fields, transmission() if table is None else table, **options)


def dirp(raw, distance=5, humidity=70, emissivity=100, base=250, table=TENTHS):
    fields = packed(
        2560,
        b"\xaa\x55\x12\x06",
        (0x24, "3f4x3f", 12, 0.5, 30, 60, 40, 90),
        (0x44, "3Hh", distance, humidity, emissivity, 230),
        (0x54, "Hhh", 102, -5, base),
        (0x64, "f", 25),
        (0x88, "f", 33),
        (0xA4, "2f", 30, 31),
        (0x146, "H", 16000),
    )
    return photo(raw, fields, table)


def girp(raw, distance=50, humidity=60, emissivity=95, gain_mode=0, size=316):
    fields = packed(
        size - 32,
        b"\xaa\x55",
        (4, "3Hh", humidity, distance, emissivity, 230),
        (0x16, "h", -7),
        (0x24, "H", gain_mode),
        (0xF0, "iiHiiHHii", 3, 900, 1050, 2, 700, 20, 9000, -300, 500),
    )
    return photo(raw, (MARK + b"girp").ljust(32, b"\0") + fields, TENTHS)


def xt_s(raw, now=2900):
    fields = packed(
        1260,
        b"Plug",
        (1186, "6h", 96, 500, 40, 75, -14000, 19),
        (1210, "h2xH", -3, 330),
        (1224, "H2xH", now, 2600),
        (1234, "HhhiH", 2000, 1000, 90, 2, 3000),
        (1254, "2hH", -400, 130, 2500),
    )
    return photo(raw, fields, TENTHS, numbers=(4, 2, 3))


def hirp(raw):
    return photo(raw, packed(144, MARK + b"hirp", (40, "2I", *raw.shape[::-1])), b"HIDR")
