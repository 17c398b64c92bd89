"""Frames to packets. Every frame comes out at once, so none waits in memory for a later one."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer import meta
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame, Image
from streamer.overlay import Overlay
from streamer.overlay.geometry import Geometry
from streamer.palettes import palette
from streamer.recording import notes
from streamer.recording.codecs import PlaneCodec, open_counts_codec, open_picture_codec
from streamer.recording.continuity import Place
from streamer.recording.options import RecordOptions, Tolerance, parse_tolerance
from streamer.recording.tolerance import Rounder

KEY_INTERVAL_SECONDS = 1.0

# BT.709, from full-range RGB to limited-range YCbCr.
_LUMA = np.array([0.2126, 0.7152, 0.0722])
_TO_YCBCR = np.stack(
    [219 * _LUMA, 224 * ([0, 0, 1] - _LUMA) / 1.8556, 224 * ([1, 0, 0] - _LUMA) / 1.5748]
)
_YCBCR_OF_BLACK = np.array([[16], [128], [128]])

_Converter = Callable[[Image], Image]


@dataclass(frozen=True, slots=True)
class Layout:
    """What cannot change within one file."""

    width: int
    height: int
    depth: int | None  # of the counts, in bits; None when they are left out
    drawing: Geometry | None = None  # of the picture with its overlay

    @property
    def picture_size(self) -> tuple[int, int]:
        """H.264 that every player shows has even sides."""
        if self.drawing:
            return self.drawing.width, self.drawing.height
        return self.width + self.width % 2, self.height + self.height % 2

    def __str__(self) -> str:
        return f"{self.width}×{self.height}" + (f" in {self.depth} bits" if self.depth else "")


def layout_of(frame: Frame, keep_counts: bool, options: RecordOptions) -> Layout:
    image, raw = frame.image, frame.raw if keep_counts else None
    if image is None or image.dtype != np.uint8 or image.ndim != 2:
        raise UsageError("a frame needs its enhanced 8-bit picture to be recorded")
    if raw is not None and raw.shape != image.shape:
        raise StreamerError("the counts and the picture differ in size; record with --no-raw")
    (height, width), overlay = image.shape, Overlay(options.overlay)
    drawing = overlay.geometry(width, height) if overlay else None
    return Layout(width, height, None if raw is None else 8 * raw.itemsize, drawing)


@dataclass(frozen=True, slots=True)
class Tracks:
    """What a file must say before the first packet."""

    layout: Layout
    picture_setup: bytes
    counts_setup: bytes | None
    tags: dict[str, str]
    counts_codec: str | None = None


@dataclass(frozen=True, slots=True)
class Sample:
    """One frame, encoded."""

    tracks: Tracks
    seconds: float
    time_ns: int
    key: bool  # a file can start here
    picture: bytes
    counts: bytes | None
    alarm: bool = False

    @property
    def size(self) -> int:
        return len(self.picture) + len(self.counts or b"")


class Encoder:
    """The codecs for frames of one layout, beginning with `first`."""

    def __init__(self, layout: Layout, first: Frame, options: RecordOptions, noted: bool) -> None:
        self._noted = noted
        self._converters = [*map(_converter, _ycbcr_tables(options.palette))]
        self._overlay, self._palette = Overlay(options.overlay), options.palette
        self._last_key = -np.inf
        self._picture = open_picture_codec(layout.picture_size)
        self._counts: PlaneCodec | None = None
        self._rounder = Rounder(parse_tolerance(options.tolerance))
        self._beside = ThreadPoolExecutor(1, "encoder")
        bound = codec = setup = None
        if layout.depth:
            bound, size = self._rounder.bound(first), (layout.width, layout.height)
            self._counts = open_counts_codec(
                size, layout.depth, compact=options.compact, rounded=bound is not None
            )
            codec, setup = self._counts.name, self._counts.setup
        tags = _tags(layout, first.stream, options, bound)
        if codec == "ffvhuff":
            tags[notes.SETUP_TAG] = notes.setup_check(setup or b"")
        self.tracks = Tracks(layout, self._picture.setup, setup, tags, codec)

    def encode(self, frame: Frame, place: Place, key: bool = False) -> Sample:
        key = key or place.seconds - self._last_key >= KEY_INTERVAL_SECONDS
        if key:
            self._last_key = place.seconds
        if self._counts is None:
            picture, counts, bound = self._encode_picture(frame, key), None, None
        else:
            pending = self._beside.submit(self._encode_picture, frame, key)
            raw, bound = self._rounder.round(frame)
            counts, picture = self._counts.encode([raw]), pending.result()
        if self._noted:
            picture = notes.attach(notes.note_of(frame, place, bound), picture, counts)
        alarm = bool(meta.ALARMS.get(frame))
        return Sample(self.tracks, place.seconds, frame.time_ns, key, picture, counts, alarm)

    def close(self) -> None:
        self._beside.shutdown()

    def _encode_picture(self, frame: Frame, key: bool) -> bytes:
        assert frame.image is not None
        if self._overlay:
            planes = _planes_of_rgb(self._overlay.draw(frame, self._palette))
        else:
            planes = _planes_of_grey(frame.image, self._converters)
        return self._picture.encode(planes, key)


def _tags(
    layout: Layout, stream: str, options: RecordOptions, bound: Tolerance | None
) -> dict[str, str]:
    caveats = {}
    if bound:
        caveats[notes.TOLERANCE_TAG] = str(bound)
    if layout.depth and options.counts_interval:
        caveats[notes.RAW_EVERY_TAG] = f"{options.counts_interval:.9g}"
    if layout.drawing:
        caveats[notes.PICTURE_TAG] = ",".join(map(str, layout.drawing.picture))
    suits_version_1 = (not layout.depth or options.compact) and not caveats
    return {
        notes.FORMAT_TAG: "1" if suits_version_1 else str(notes.FORMAT_VERSION),
        notes.STREAM_TAG: stream[:100],
        notes.PALETTE_TAG: options.palette.strip().lower().replace("_", "-"),
        notes.SIZE_TAG: f"{layout.width}x{layout.height}",
        notes.COUNTS_TAG: str(layout.depth or 0),
        **caveats,
    }


def _planes_of_grey(image: Image, converters: list[_Converter]) -> Iterator[Image]:
    if any(side % 2 for side in image.shape):
        image = np.pad(image, [(0, side % 2) for side in image.shape], mode="edge")
    for number, convert in enumerate(converters):
        values = convert(image)
        yield _halved(values) if number and values.ndim else values


def _converter(table: NDArray[np.uint8]) -> _Converter:
    """The quickest way through a table. Those of the grey palettes are flat or straight."""
    first, slope = int(table[0]), (int(table[-1]) - int(table[0])) / 255
    if table.min() == table.max():
        return lambda image: table[0]
    if np.array_equal(table, np.rint(first + slope * np.arange(256))):
        return lambda image: cv2.convertScaleAbs(image, alpha=slope, beta=first)
    return lambda image: cv2.LUT(image, table)


def _planes_of_rgb(pixels: Image) -> Iterator[Image]:
    matrix = np.hstack([_TO_YCBCR / 255, _YCBCR_OF_BLACK])
    luma, *colours = cv2.split(cv2.transform(pixels, matrix))
    yield luma
    yield from map(_halved, colours)


def _halved(plane: Image) -> Image:
    return cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def _ycbcr_tables(name: str) -> NDArray[np.uint8]:
    values = _TO_YCBCR @ (palette(name).T / 255) + _YCBCR_OF_BLACK
    return np.ascontiguousarray(values.round(), np.uint8)
