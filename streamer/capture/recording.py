"""Our own recordings as a source: the counts, times and calibration that went in."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np

from streamer import meta
from streamer.capture.containers import open_input
from streamer.capture.luma import to_luma
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source, SourceInfo
from streamer.errors import SourceError
from streamer.frame import MAX_PIXELS, Frame, Image, size_problem
from streamer.palettes import PALETTES, palette
from streamer.recording import notes
from streamer.recording.matroska import WRITING_APP

_MATROSKA = b"\x1a\x45\xdf\xa3"
_HEAD_BYTES = 16384


def is_recording(path: str | os.PathLike[str]) -> bool:
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    # FFmpeg carries the tags over to any copy, but the notes only if it does not re-encode.
    has_notes = WRITING_APP in head or notes.UUID in head
    return head.startswith(_MATROSKA) and notes.FORMAT_TAG.encode() in head and has_notes


class RecordingSource(Source):
    """One of our own recordings as a source."""

    recorded = True

    def __init__(
        self, location: str | os.PathLike[str], options: SourceOptions | None = None
    ) -> None:
        super().__init__(os.fspath(location), options or SourceOptions())
        with self._open() as container:
            tags, videos = container.metadata, container.streams.video
            self._check_version(tags.get(notes.FORMAT_TAG, ""))
            size = re.fullmatch(r"(\d{1,9})x(\d{1,9})", tags.get(notes.SIZE_TAG, ""), re.ASCII)
            codecs = [video.codec_context and video.codec_context.name for video in videos]
            if not size or codecs[:1] != ["h264"]:
                raise self._unreadable(
                    "its header is damaged, or another program has re-encoded it"
                )
            self._width, self._height = map(int, size.groups())
            if problem := size_problem(self._width, self._height):
                raise self._unreadable(problem)
            self._has_counts = codecs[1:2] in (["ffv1"], ["ffvhuff"])
            self._counts_were_removed = not self._has_counts and tags.get(notes.COUNTS_TAG) != "0"
            self._stream = tags.get(notes.STREAM_TAG, "")
            self._palette = tags.get(notes.PALETTE_TAG, "white-hot")
            rate = videos[0].average_rate
            self.info = SourceInfo(
                kind="recording",
                fps=float(rate) if rate else None,
                frame_count=_whole_number(tags.get(notes.FRAMES_TAG, "")),
                details={
                    "format_version": int(tags[notes.FORMAT_TAG]),
                    "stream": self._stream,
                    "raw_counts": self._has_counts,
                },
            )

    def read(self) -> Iterator[Frame]:
        if not self._has_counts:
            self.warn_once(
                "recorded without raw counts, so this is its enhanced picture, with no temperatures"
            )
        good, start, next_number = 0, None, None
        self._damaged = False
        with self._open() as container:
            decoded = self._counts(container) if self._has_counts else self._pictures(container)
            for note, pixels in decoded:
                self._damaged |= next_number not in (None, note.number)
                start = note.seconds if start is None else start
                frame = notes.frame_of(note)
                frame.stream, frame.raw = self._stream, pixels
                meta.MEDIA_TIME.set(frame, round(note.seconds - start, 9))
                if not self._has_counts:
                    frame.calibration = None
                good, next_number = good + 1, note.number + 1
                yield frame
        self._report(good)

    def _report(self, good: int) -> None:
        expected = self.info.frame_count
        if not good:
            raise self._unreadable("it holds no whole frame")
        if expected is not None and good < expected:
            self.warn_once(
                f"the file is truncated or damaged: {good} of {expected} frames are good"
            )
        elif self._damaged:
            self.warn_once(f"the file is damaged in places: {good} frames are good")
        elif expected is None:
            self.warn_once(
                f"the recording was cut off or is still being written: {good} frames are good"
            )

    def _counts(self, container: av.container.InputContainer) -> Iterator[tuple[notes.Note, Image]]:
        pictures, counts = container.streams.video[:2]
        counts.codec_context.thread_type = "SLICE"  # each packet must give its own frame
        picture = b""
        for packet in self._packets(container):
            if packet.stream is pictures:
                picture = bytes(packet)
            elif packet.stream is counts:
                note = notes.detach(picture, bytes(packet))
                decoded = self._decode(packet) if note else None
                if note and decoded and (decoded.width, decoded.height) == self._size:
                    yield note, to_luma(decoded)
                else:
                    self._damaged = True

    def _pictures(
        self, container: av.container.InputContainer
    ) -> Iterator[tuple[notes.Note, Image]]:
        pictures = container.streams.video[0]
        pictures.codec_context.thread_type = "SLICE"
        to_grey = _palette_undoer(self._palette)
        next_number = None  # a picture builds on the one before, back to a key frame
        for packet in self._packets(container):
            if packet.stream is not pictures:
                continue
            note = notes.detach(bytes(packet), None, checked=not self._counts_were_removed)
            if note and (packet.is_keyframe or note.number == next_number):
                decoded = self._decode(packet)
                if decoded and decoded.width >= self._width and decoded.height >= self._height:
                    next_number = note.number + 1
                    yield note, to_grey(decoded)[: self._height, : self._width]
                    continue
            self._damaged = True

    @property
    def _size(self) -> tuple[int, int]:
        return self._width, self._height

    def _packets(self, container: av.container.InputContainer) -> Iterator[av.Packet]:
        try:
            yield from (packet for packet in container.demux() if packet.size)
        except av.FFmpegError:
            self._damaged = True

    def _decode(self, packet: av.Packet) -> av.VideoFrame | None:
        try:
            frames = packet.decode()
        except av.FFmpegError:
            return None
        return frames[0] if frames and isinstance(frames[0], av.VideoFrame) else None

    def _open(self) -> av.container.InputContainer:
        try:
            return open_input(
                f"file:{Path(self.location)}",
                format="matroska",
                options={"max_pixels": str(2 * MAX_PIXELS)},
            )
        except OSError as error:
            raise SourceError(f"cannot read {self.label}: {error.strerror}") from None
        except av.FFmpegError:
            raise self._unreadable("its header is damaged or cut short") from None

    def _check_version(self, text: str) -> None:
        version = _whole_number(text)
        if not version:
            raise self._unreadable("its header is damaged or cut short")
        if version > notes.FORMAT_VERSION:
            raise SourceError(
                f"{self.label} is a recording of format version {version}, and this release reads "
                f"up to {notes.FORMAT_VERSION}; upgrade thermal-streamer"
            )

    def _unreadable(self, why: str) -> SourceError:
        return SourceError(f"cannot read the recording {self.label}: {why}")


def _whole_number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else None


def _palette_undoer(name: str) -> Callable[[av.VideoFrame], Image]:
    if name == "black-hot":
        return lambda picture: np.invert(to_luma(picture))
    if name == "white-hot" or name not in PALETTES:
        return to_luma
    from streamer.capture.nearest_colour import NearestColour  # loads Numba

    nearest = NearestColour(palette(name))
    return lambda picture: nearest.levels(np.asarray(picture.to_ndarray(format="rgb24"), np.uint8))
