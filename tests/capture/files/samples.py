"""Files built from the formats' descriptions, and a way to read them."""

import io
import logging
import struct
from fractions import Fraction
from typing import NamedTuple

import av
import cv2
import numpy as np
import pytest
import tifffile

from streamer.capture import make_source
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError

START = 1_700_000_000  # seconds


class Result(NamedTuple):
    frames: list
    warnings: list
    source: object

    @property
    def raw(self):
        return np.array([frame.raw for frame in self.frames])

    @property
    def indices(self):
        return [frame.index for frame in self.frames]

    def meta(self, key):
        return [frame.meta.get(key) for frame in self.frames]


def tiff(pixels, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, **options)
    return file.getvalue()


def read(location, **options):
    """All frames, and everything that any library logged."""
    warnings = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: warnings.append(record.getMessage())
    logging.getLogger().addHandler(handler)
    try:
        with make_source(location, SourceOptions(**options)) as source:
            return Result(list(source), warnings, source)
    finally:
        logging.getLogger().removeHandler(handler)


def refusal(location, **options):
    with pytest.raises(SourceError) as caught:
        read(location, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def write(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def counts(seed=0, shape=(24, 32)):
    """A smooth 16-bit scene with a little noise."""
    rows, columns = np.indices(shape)
    noise = np.random.default_rng(seed).integers(0, 20, shape)
    return (17000 + 40 * seed + 31 * rows + 7 * columns + noise).astype(np.uint16)


def stack(length):
    return np.array([counts(seed) for seed in range(length)])


def encoded(pixels, suffix=".png"):
    return cv2.imencode(suffix, pixels)[1].tobytes()


def jpeg_ls(pixels):
    encoder = av.CodecContext.create("jpegls", "w")
    encoder.height, encoder.width = pixels.shape
    encoder.pix_fmt, encoder.time_base = "gray16le", Fraction(1, 30)
    packets = encoder.encode(av.VideoFrame.from_ndarray(pixels, "gray16le")) + encoder.encode(None)
    return bytes(packets[0])


def raw_record(pixels, order, coding):
    subtype, payload = {
        "plain": lambda: (1 if order == ">" else 2, pixels.astype(order + "u2").tobytes()),
        "png": lambda: (3, encoded(pixels)),
        "swapped png": lambda: (3, encoded(pixels.byteswap())),
        "jpeg-ls": lambda: (4, jpeg_ls(pixels)),
    }[coding]()
    return 1, subtype, struct.pack(order + "HHH26x", 2, *pixels.shape[::-1]) + payload


def camera_record(order, milliseconds=0, emissivity=0.95, humidity=0.5, r1=21106.77):
    data = bytearray(0x470)
    seconds, fraction = divmod(START * 1000 + milliseconds, 1000)
    for at, layout, *values in (
        (0, "H", 2),
        (0x20, "6f", emissivity, 1, 293.15, 293.15, 293.15, 1),
        (0x3C, "f", humidity),
        (0x58, "3f", r1, 1501, 1),
        (0x70, "5f", 0.006569, 0.01262, -0.002276, -0.00667, 1.9),
        (0xD4, "32s", b"Model T\0junk"),
        (0x308, "if", -7340, 0.012545258),
        (0x384, "IIh", seconds, 0xABCD0000 | fraction, -60),
        (0x464, "H", 30),
    ):
        struct.pack_into(order + layout, data, at, *values)
    return 0x20, 1, bytes(data)


def gps_record(order, latitude, north, longitude, east, altitude):
    data = struct.pack(order + "I4x2s2s4xddf", 1, north, east, latitude, longitude, altitude)
    return 0x2B, 1, data.ljust(184, b"\0")


def fff(pixels, order="<", record_order="<", coding="plain", gap=0, extra=(), **camera):
    """One frame. Its directory is in another order than its records, and has an empty entry."""
    records = [camera_record(record_order, **camera), *extra]
    if pixels is not None:
        records.append(raw_record(pixels, record_order, coding))
    first = 64 + 32 * (len(records) + 1)
    entries, body = [bytes(32)], b""
    for kind, subtype, data in records:
        body += bytes(gap)
        entries.insert(
            0, struct.pack(order + "HH8xII12x", kind, subtype, first + len(body), len(data))
        )
        body += data
    header = struct.pack(order + "4s16sIII32x", b"FFF\0", b"test", 101, 64, len(entries))
    return header + b"".join(entries) + body


def fff_frames(length, **options):
    return [fff(counts(n), milliseconds=100 * n, **options) for n in range(length)]


def segment(marker, body):
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def jpeg(*segments, shape=(24, 32)):
    picture = encoded((counts(shape=shape) // 8 % 256).astype(np.uint8), ".jpg")
    return picture[:2] + b"".join(segments) + picture[2:]


def flir_segments(frame, size=1000):
    parts = [frame[at : at + size] for at in range(0, len(frame), size)]
    return [
        segment(0xE1, b"FLIR\0\1" + bytes([number, len(parts) - 1]) + part)
        for number, part in enumerate(parts)
    ]


def dji_segments(pixels, size=500):
    data = pixels.astype("<u2").tobytes()
    return [segment(0xE3, data[at : at + size]) for at in range(0, len(data), size)]


def exif_segment(main, photo=None, gps=None, endian="<"):
    from PIL import Image

    exif = Image.Exif()
    exif.endian = endian
    exif.update(main)
    for tag, values in ((0x8769, photo), (0x8825, gps)):
        if values:
            exif[tag] = values
    return segment(0xE1, exif.tobytes())


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def video(path, pictures, codec="ffv1", pixel_format=None, times=None, rotation=None, **options):
    """25 frames a second, unless `times` gives milliseconds."""
    given = "gray16le" if pictures[0].dtype == np.uint16 else "gray"
    with path.open("wb") as file, av.open(file, "w", **options) as container:
        stream = container.add_stream(codec, rate=25)
        stream.height, stream.width = pictures[0].shape
        stream.pix_fmt = pixel_format or given
        if times:
            stream.codec_context.time_base = Fraction(1, 1000)
        if rotation:
            stream.set_display_rotation(rotation)
        for number, pixels in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(pixels, given)
            frame.pts = times[number] if times else number
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path
