"""Frames to packets. Every frame comes out at once, so none waits in memory for a later one."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from streamer import meta
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.overlay import Overlay
from streamer.overlay.geometry import Geometry
from streamer.plane_codec import PlaneCodec
from streamer.recording import annex_b, notes
from streamer.recording.codecs import open_counts_codec, open_picture_codec
from streamer.recording.continuity import Place
from streamer.recording.options import RecordOptions, Tolerance, parse_tolerance
from streamer.recording.tolerance import Rounder
from streamer.ycbcr import Colouring

KEY_INTERVAL_SECONDS = 1.0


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


class Copier:
    """What stands in for an `Encoder` when frames come as H.264, beginning with a key frame."""

    def __init__(self, layout: Layout, first: Frame, options: RecordOptions, noted: bool) -> None:
        self._noted = noted
        setup = annex_b.setup_of(first.h264 or b"")
        self.tracks = Tracks(layout, setup, None, _tags(layout, first.stream, options, None))

    def encode(self, frame: Frame, place: Place, key: bool = False) -> Sample:
        """It cannot make a key frame, so ask for one only where `can_begin`."""
        picture = annex_b.with_lengths(frame.h264 or b"")
        if self._noted:
            picture = notes.attach(notes.note_of(frame, place, None), picture, None)
        alarm = bool(meta.ALARMS.get(frame))
        return Sample(
            self.tracks, place.seconds, frame.time_ns, can_begin(frame), picture, None, alarm
        )

    def close(self) -> None:
        pass


def can_begin(frame: Frame) -> bool:
    """Whether a file can begin with this frame."""
    return frame.h264 is None or notes.is_key_frame(annex_b.with_lengths(frame.h264))


class Encoder:
    """The codecs for frames of one layout, beginning with `first`."""

    def __init__(self, layout: Layout, first: Frame, options: RecordOptions, noted: bool) -> None:
        self._noted = noted
        self._colouring = Colouring(options.palette)
        self._overlay, self._palette = Overlay(options.overlay), options.palette
        self._measured = first  # the latest frame with counts, which an overlay's scale needs
        self._last_key = -np.inf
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
        # Beside every frame's counts, the picture is most of the work and few of the bytes.
        quick = codec == "ffvhuff" and layout.depth == 16 and not options.counts_interval
        self._picture = open_picture_codec(layout.picture_size, quick=quick)
        tags = _tags(layout, first.stream, options, bound)
        if codec == "ffvhuff":
            tags[notes.SETUP_TAG] = notes.setup_check(setup or b"")
        self.tracks = Tracks(layout, self._picture.setup, setup, tags, codec)

    def encode(self, frame: Frame, place: Place, key: bool = False) -> Sample:
        key = key or place.seconds - self._last_key >= KEY_INTERVAL_SECONDS
        if key:
            self._last_key = place.seconds
        if self._counts is None or frame.raw is None:
            picture, counts, bound = self._encode_picture(frame, key), None, None
        else:
            raw, bound = self._rounder.round(frame)
            if self._counts.name == "ffv1":
                pending = self._beside.submit(self._encode_picture, frame, key)
                counts, picture = self._counts.encode([raw]), pending.result()
            else:  # so quick that a second thread would cost more than it saves
                counts, picture = self._counts.encode([raw]), self._encode_picture(frame, key)
        if self._noted:
            picture = notes.attach(notes.note_of(frame, place, bound), picture, counts)
        alarm = bool(meta.ALARMS.get(frame))
        return Sample(self.tracks, place.seconds, frame.time_ns, key, picture, counts, alarm)

    def close(self) -> None:
        self._beside.shutdown()

    def _encode_picture(self, frame: Frame, key: bool) -> bytes:
        assert frame.image is not None
        pixels = frame.image
        if self._overlay:
            self._measured = self._measured if frame.raw is None else frame
            pixels = self._overlay.draw(frame, self._palette, self._measured)
        return self._picture.encode(self._colouring.planes(pixels), key)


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
