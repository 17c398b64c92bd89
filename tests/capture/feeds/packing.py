"""A clip in RTP or MPEG-TS, packed as the standards allow or as cameras are known to.

A packing is a set of habits. With none it is the usual one.
"""

import itertools
import struct
from collections import Counter

from streamer.capture.feeds.mpegts import crc
from tests.capture.feeds.clips import START, pieces, units_of

RTP_HABITS = [
    # Allowed
    "whole units",
    "tiny fragments",
    "aggregates",
    "header options",
    "no markers",
    "marker on an empty packet",
    "filler after the marker",
    "foreign SSRC",
    "foreign type in the numbering",
    # Not allowed
    "joined units",
    "start codes",
    "trailing zeros",
    "lone fragments",
    "no end bits",
    "marker on every unit",
    "marker on every packet",
    "marker on parameter sets",
    "stamp for each unit",
    "stamp for each packet",
    "one stamp",
    "parameter sets with the last stamp",
    "one number",
    "numbers in twos",
    "numbers byte-swapped",
    "numbers start over at key pictures",
    "numbers skip between pictures",
    "foreign type repeats a number",
    "foreign type numbered apart",
    "SSRC for each picture",
    "false padding bit",
]

TS_HABITS = [
    # Allowed
    "stated lengths",
    "PES for each unit",
    "PES of a fixed size",
    "PES for two pictures",
    "no stamps",
    "stuffing everywhere",
    "split PES headers",
    "clock packets",
    "null packets",
    "packets twice",
    "announced discontinuities",
    # Not allowed
    "lengths too short",
    "lengths too long",
    "padding in the payload",
    "one counter",
    "counter starts over with each PES",
    "counter in twos",
    "counter counts clock packets",
    "one stamp",
]


def rtp_packet(sequence, stamp, payload, marker=False, kind=96, ssrc=7, flags=0x80):
    header = (flags, kind | marker << 7, sequence % 2**16, stamp % 2**32, ssrc)
    return struct.pack(">BBHII", *header) + payload


def _is_parameter_set(codec, unit):
    return unit[0] & 31 in (7, 8) if codec == "h264" else unit[0] >> 1 in (32, 33, 34)


def _fragments(codec, unit, habits):
    size = 60 if "tiny fragments" in habits else 700
    if "whole units" in habits or (len(unit) <= size and "lone fragments" not in habits):
        return [unit]
    if codec == "h264":
        head, kind, parts = bytes([unit[0] & 0xE0 | 28]), unit[0] & 31, pieces(unit[1:], size)
    else:
        head, kind, parts = bytes([49 << 1, unit[1]]), unit[0] >> 1, pieces(unit[2:], size)
    last = None if "no end bits" in habits else len(parts) - 1
    return [
        head + bytes([(at == 0) << 7 | (at == last) << 6 | kind]) + part
        for at, part in enumerate(parts)
    ]


def _payload_groups(codec, picture, habits):
    """The payloads of each unit, and whether it is a parameter set."""
    units = units_of(picture)
    is_set = [_is_parameter_set(codec, unit) for unit in units]
    if "trailing zeros" in habits:
        units = [unit + bytes(3) for unit in units]
    if "joined units" in habits:
        units, is_set = [START.join(units)], [False]
    if "start codes" in habits:
        units = [START + unit for unit in units]
    if "aggregates" in habits and len(units) > 2:
        head = b"\x78" if codec == "h264" else b"\x60\1"
        yield [head + b"".join(len(unit).to_bytes(2) + unit for unit in units[:-1])], False
        units, is_set = units[-1:], is_set[-1:]
    for unit, flag in zip(units, is_set, strict=True):
        yield _fragments(codec, unit, habits), flag


def in_rtp(codec, pictures, habits=(), first=65500, ssrc=7):
    """The datagrams of each picture."""
    count, last_stamp = first, None

    def packet(stamp, payload, marker, kind=96):
        nonlocal count
        sequence = 2 * count if "numbers in twos" in habits else count
        if "numbers byte-swapped" in habits:
            sequence = int.from_bytes((sequence % 2**16).to_bytes(2), "little")
        count += "one number" not in habits
        flags = 0x80
        if "header options" in habits:
            flags, payload = 0xB1, b"csrc" + b"\xbe\xde\0\1more" + payload + b"\0\0\3"
        elif "false padding bit" in habits and payload and payload[-1] > len(payload) + 12:
            flags = 0xA0
        return rtp_packet(sequence, stamp, payload, marker, kind, ssrc, flags)

    for number, (stamp, picture) in enumerate(pictures):
        groups = list(_payload_groups(codec, picture, habits))
        is_key = any(_is_parameter_set(codec, unit) for unit in units_of(picture))
        if "numbers start over at key pictures" in habits and is_key:
            count = first
        count += number % 3 + 1 if "numbers skip between pictures" in habits else 0
        ssrc += "SSRC for each picture" in habits
        stamp = 0 if "one stamp" in habits else stamp - 20_000  # so that it wraps
        datagrams = []
        for index, (payloads, is_set) in enumerate(groups):
            for part, payload in enumerate(payloads):
                ends_unit = part == len(payloads) - 1
                ends = ends_unit and index == len(groups) - 1
                marker = "no markers" not in habits and (
                    (ends and "marker on an empty packet" not in habits)
                    or "marker on every packet" in habits
                    or (ends_unit and "marker on every unit" in habits)
                    or (is_set and "marker on parameter sets" in habits)
                )
                own = stamp + index * ("stamp for each unit" in habits)
                own += len(datagrams) * ("stamp for each packet" in habits)
                if is_set and "parameter sets with the last stamp" in habits:
                    own = last_stamp or own
                datagrams.append(packet(own, payload, marker))
        if "marker on an empty packet" in habits:
            datagrams.append(packet(stamp, b"", True))
        if "filler after the marker" in habits:
            head = b"\x0c" if codec == "h264" else b"\x4c\1"
            datagrams.append(packet(stamp, head + b"\xff\xff\x80", False))
        if "foreign type in the numbering" in habits:
            datagrams.append(packet(stamp, b"\x65\x88sound", True, kind=50))
        for habit, sequence, its_ssrc in [
            ("foreign SSRC", 20_000 + number, 99),
            ("foreign type repeats a number", count, ssrc),
            ("foreign type numbered apart", 20_000 + number, ssrc),
        ]:
            if habit in habits:
                datagrams.append(rtp_packet(sequence, stamp, b"\x65\x88data", True, 50, its_ssrc))
        last_stamp = stamp
        yield datagrams


VIDEO_ID, KLV_ID = 256, 257
_STREAM_TYPES = {"h264": 0x1B, "hevc": 0x24, "mpeg2video": 0x02, "mpeg4": 0x10}


class Muxer:
    """A writer of transport packets, with video on `VIDEO_ID` and KLV on `KLV_ID`."""

    def __init__(self, codec="h264", habits=(), klv_in_cells=False):
        self._codec, self._habits, self._klv_in_cells = codec, habits, klv_in_cells
        self._counts = Counter()

    def tables(self):
        def section(table, body):
            data = struct.pack(">BHHBBB", table, 0xB000 | len(body) + 9, 1, 0xC1, 0, 0) + body
            return (b"\0" + data + struct.pack(">I", crc(data))).ljust(184, b"\xff")

        video = bytes([_STREAM_TYPES[self._codec]]) + b"\xe1\0\xf0\0"
        klv = b"\x15" if self._klv_in_cells else b"\x06"
        streams = b"\xe1\0\xf0\0" + video + klv + b"\xe1\1\xf0\6\5\4KLVA"
        return [
            self._packet(0, section(0, b"\0\1\xe0\x20"), True),
            self._packet(32, section(2, streams), True),
        ]

    def pes(self, pid, data, stamp=None):
        habits = self._habits if pid == VIDEO_ID else ["stated lengths"]
        header = b"\x80\0\0"
        if stamp is not None and "no stamps" not in habits:
            stamp = 90_000 + stamp * ("one stamp" not in habits)
            bits = 0x21_0001_0001 | (stamp >> 15 & 0x7FFF) << 17 | (stamp & 0x7FFF) << 1
            header = b"\x80\x80\5" + bits.to_bytes(5)
        length = len(header + data)
        if "lengths too short" in habits:
            length = max(length // 2, len(header) + 1)
        elif "lengths too long" in habits:
            length += 3
        elif not {"stated lengths", "padding in the payload"} & set(habits):
            length = 0
        stream = b"\xe0" if pid == VIDEO_ID else b"\xfc" if self._klv_in_cells else b"\xbd"
        whole = b"\0\0\1" + stream + length.to_bytes(2) + header + data
        first = 7 if "split PES headers" in habits else 0
        room = 170 if {"stuffing everywhere", "announced discontinuities"} & set(habits) else 184
        parts = [whole[:first]] * bool(first) + pieces(whole[first:], room)
        if "padding in the payload" in habits and length == len(header + data):
            parts[-1] = parts[-1].ljust(room, b"\xff")
        if "counter starts over with each PES" in habits:
            self._counts[pid] = 0
        packets = []
        for at, part in enumerate(parts):
            leaps = at == 0 and "announced discontinuities" in habits
            self._counts[pid] += 5 * leaps
            packets.append(self._packet(pid, part, at == 0, flags=0x80 * leaps))
            if "packets twice" in habits and at % 3 == 2:
                packets.append(packets[-1])
            if at % 4 == 1 and {"clock packets", "counter counts clock packets"} & set(habits):
                packets.append(self._packet(pid, b"", False, flags=0x10))
            if at % 4 == 2 and "null packets" in habits:
                packets.append(self._packet(0x1FFF, b"\xff" * 184, False))
        return packets

    def _packet(self, pid, payload, starts, flags=0):
        habits = self._habits if pid == VIDEO_ID else ()
        if (payload or "counter counts clock packets" in habits) and "one counter" not in habits:
            self._counts[pid] += 1 + ("counter in twos" in habits)
        spare = 184 - len(payload)
        clock = b"\0\0\0\0\x7e\0" * (flags == 0x10)
        adaptation = (bytes([max(spare - 1, 0), flags]) + clock + b"\xff" * 184)[:spare]
        control = 0x10 * bool(payload) | 0x20 * bool(spare) | self._counts[pid] % 16
        return struct.pack(">BHB", 0x47, pid | starts << 14, control) + adaptation + payload


def in_ts(codec, pictures, habits=()):
    """The datagrams of each picture, or of each PES packet where those ignore pictures."""
    muxer = Muxer(codec, habits)
    if "PES for two pictures" in habits:
        pictures = list(pictures)
        pairs = itertools.zip_longest(pictures[::2], pictures[1::2], fillvalue=(0, b""))
        pictures = [(stamp, one + other) for (stamp, one), (_, other) in pairs]
    if "PES of a fixed size" in habits:
        pictures = [(None, part) for part in pieces(b"".join(data for _, data in pictures), 1001)]
    for stamp, data in pictures:
        parts = [data]
        if "PES for each unit" in habits:
            first, *rest = data.split(START[1:])
            parts = [first + START[1:] + b"".join(rest[:1]), *(START[1:] + u for u in rest[1:])]
            parts = parts if rest else [data]
        packets = muxer.tables()
        for at, part in enumerate(parts):
            packets += muxer.pes(VIDEO_ID, part, None if at else stamp)
        yield pieces(b"".join(packets), 7 * 188)


def flat(groups):
    return list(itertools.chain.from_iterable(groups))
