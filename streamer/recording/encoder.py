"""Frames to packets. Every frame comes out at once, so none waits in memory for a later one."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction

import av
import cv2
import numpy as np
from av.codec.context import Flags
from av.video.frame import PictureType
from numpy.typing import NDArray

from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame, Image
from streamer.palettes import palette
from streamer.recording import notes
from streamer.recording.continuity import Place
from streamer.recording.options import RecordOptions

KEY_INTERVAL_SECONDS = 1.0

# Thread counts are fixed, and x264 is told to ignore the CPU, so that the bytes never vary.
_H264 = {
    "preset": "superfast",
    "tune": "zerolatency",
    "crf": "20",
    "forced-idr": "1",
    "x264-params": "annexb=0:cpu-independent=1:keyint=infinite:scenecut=0:sliced-threads=0"
    ":cabac=0:aq-mode=0:partitions=none:weightp=0"  # a third quicker, at the same PSNR
    ":colorprim=bt709:transfer=bt709:colormatrix=bt709:fullrange=off",
}
# Each frame stands alone. The note's checksum covers the packet, so slices need none.
_FFV1 = {"level": "3", "g": "1", "context": "0", "slicecrc": "0"}
_FFV1_THREADS = 2
_MIN_SLICED_SIDE = 16

# BT.709, from full-range RGB to limited-range YCbCr.
_LUMA = np.array([0.2126, 0.7152, 0.0722])
_TO_YCBCR = np.stack(
    [219 * _LUMA, 224 * ([0, 0, 1] - _LUMA) / 1.8556, 224 * ([1, 0, 0] - _LUMA) / 1.5748]
)


@dataclass(frozen=True, slots=True)
class Layout:
    """What cannot change within one file."""

    width: int
    height: int
    depth: int | None  # of the counts, in bits; None when they are left out

    @property
    def picture_size(self) -> tuple[int, int]:
        """H.264 that every player shows has even sides."""
        return self.width + self.width % 2, self.height + self.height % 2

    def __str__(self) -> str:
        return f"{self.width}×{self.height}" + (f" in {self.depth} bits" if self.depth else "")


def layout_of(frame: Frame, keep_counts: bool) -> Layout:
    image, raw = frame.image, frame.raw if keep_counts else None
    if image is None or image.dtype != np.uint8 or image.ndim != 2:
        raise UsageError("a frame needs its enhanced 8-bit picture to be recorded")
    if raw is not None and raw.shape != image.shape:
        raise StreamerError("the counts and the picture differ in size; record with --no-raw")
    return Layout(image.shape[1], image.shape[0], None if raw is None else 8 * raw.itemsize)


@dataclass(frozen=True, slots=True)
class Tracks:
    """What a file must say before the first packet."""

    layout: Layout
    picture_setup: bytes
    counts_setup: bytes | None
    tags: dict[str, str]


@dataclass(frozen=True, slots=True)
class Sample:
    """One frame, encoded."""

    tracks: Tracks
    seconds: float
    time_ns: int
    key: bool  # a file can start here
    picture: bytes
    counts: bytes | None

    @property
    def size(self) -> int:
        return len(self.picture) + len(self.counts or b"")


class Encoder:
    """The codecs for frames of one layout."""

    def __init__(self, layout: Layout, stream: str, options: RecordOptions, noted: bool) -> None:
        self._noted = noted
        self._tables = _ycbcr_tables(options.palette)
        self._last_key = -np.inf
        self._encoded = 0
        self._picture = _open("libx264", layout.picture_size, "yuv420p", _H264, threads=1)
        self._counts = _open_ffv1(layout) if layout.depth else None
        self._beside = ThreadPoolExecutor(1, "encoder")
        tags = {
            notes.FORMAT_TAG: str(notes.FORMAT_VERSION),
            notes.STREAM_TAG: stream[:100],
            notes.PALETTE_TAG: options.palette.strip().lower().replace("_", "-"),
            notes.SIZE_TAG: f"{layout.width}x{layout.height}",
            notes.COUNTS_TAG: str(layout.depth or 0),
        }
        counts_setup = None if self._counts is None else self._counts.extradata or b""
        self.tracks = Tracks(layout, self._picture.extradata or b"", counts_setup, tags)

    def encode(self, frame: Frame, place: Place, key: bool = False) -> Sample:
        assert frame.image is not None
        key = key or place.seconds - self._last_key >= KEY_INTERVAL_SECONDS
        if key:
            self._last_key = place.seconds
        if self._counts is None:
            picture, counts = self._encode_picture(frame.image, key), None
        else:
            assert frame.raw is not None
            pending = self._beside.submit(self._encode_picture, frame.image, key)
            counts, picture = self._encode_counts(self._counts, frame.raw), pending.result()
        self._encoded += 1
        if self._noted:
            note = notes.note_of(frame, place)
            picture = notes.attach(note, picture, counts)
        return Sample(self.tracks, place.seconds, frame.time_ns, key, picture, counts)

    def close(self) -> None:
        self._beside.shutdown()

    def _encode_picture(self, image: Image, key: bool) -> bytes:
        width, height = self.tracks.layout.picture_size
        if image.shape != (height, width):
            image = np.pad(image, [(0, side % 2) for side in image.shape], mode="edge")
        picture = av.VideoFrame(width, height, "yuv420p")
        for plane, table in zip(picture.planes, self._tables, strict=True):
            rows = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, -1)
            if table.min() == table.max():
                rows[:] = table[0]
            else:
                values, size = cv2.LUT(image, table), (plane.width, plane.height)
                if size != (width, height):
                    values = cv2.resize(values, size, interpolation=cv2.INTER_AREA)
                rows[:, : plane.width] = values
        picture.pict_type = PictureType.I if key else PictureType.NONE
        return self._packet(self._picture, picture)

    def _encode_counts(self, codec: av.VideoCodecContext, raw: Image) -> bytes:
        pixels = np.ascontiguousarray(raw, f"<u{raw.itemsize}")
        return self._packet(codec, av.VideoFrame.from_ndarray(pixels, format=str(codec.pix_fmt)))

    def _packet(self, codec: av.VideoCodecContext, frame: av.VideoFrame) -> bytes:
        frame.pts = self._encoded
        (packet,) = codec.encode(frame)
        return bytes(packet)


def _open_ffv1(layout: Layout) -> av.VideoCodecContext:
    size = layout.width, layout.height
    options = _FFV1 | ({"slices": "4"} if min(size) >= _MIN_SLICED_SIDE else {"level": "1"})
    return _open("ffv1", size, "gray" if layout.depth == 8 else "gray16le", options, _FFV1_THREADS)


def _open(
    name: str, size: tuple[int, int], pixels: str, options: dict[str, str], threads: int
) -> av.VideoCodecContext:
    try:
        codec = av.CodecContext.create(name, "w")
        assert isinstance(codec, av.VideoCodecContext)
        codec.width, codec.height = size
        codec.pix_fmt = pixels
        codec.time_base = Fraction(1, 30)  # only steers the quality; the file has the true times
        codec.framerate = Fraction(30)
        codec.flags |= Flags.global_header
        codec.thread_count = threads
        codec.thread_type = "SLICE"
        codec.options = dict(options)
        codec.open()
    except (av.FFmpegError, ValueError) as error:
        raise StreamerError(f"{name} cannot encode {size[0]}×{size[1]}: {error}") from None
    return codec


def _ycbcr_tables(name: str) -> NDArray[np.uint8]:
    values = _TO_YCBCR @ (palette(name).T / 255) + [[16], [128], [128]]
    return np.ascontiguousarray(values.round(), np.uint8)
