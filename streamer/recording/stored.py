"""A recording on disk, as notes and packets. Nothing is decoded here."""

import os
import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

from streamer.errors import SourceError, UsageError
from streamer.frame import size_problem
from streamer.recording import notes
from streamer.recording.demuxer import Block, Demuxer
from streamer.recording.matroska import APPLICATION
from streamer.recording.options import parse_duration

_TAIL_BYTES = 2**19
_NEAR_BYTES = 4096
_DAMAGED_HEADER = "its header is damaged or cut short"


class StoredFrame(NamedTuple):
    """One frame's note and packets, which have passed their checksum."""

    cluster: int  # where to start reading, to come to it
    note: notes.Note
    picture: bytes
    counts: bytes | None


class StoredRecording:
    """An open `.mkv` recording. Any frame is found by bisection, so it needs no index."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._name = os.fspath(path)
        self.is_damaged = False  # in what `frames` has read
        try:
            self._file = open(path, "rb", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise SourceError(f"cannot read {self._name}: {error.strerror}") from None
        try:
            self._demuxer = Demuxer(self._file)
            self._read_header()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    @property
    def is_cut_short(self) -> bool:
        return self._demuxer.size < (self._header.end or 0)

    def frames(self, cluster: int | None = None) -> Iterator[StoredFrame]:
        """The good frames, from the first or from a cluster on, up to the file's present end."""
        last = None
        for frame in self._checked(cluster or self._header.clusters_at):
            if frame is None:
                self.is_damaged = True
            elif last is None or frame.note.number > last or not self._demuxer.has_searched:
                self.is_damaged |= last is not None and frame.note.number != last + 1
                last = frame.note.number
                yield frame
            # Otherwise the recorder has moved the frames that we were reading; see `replace_tail`.

    def first(self) -> StoredFrame:
        if frame := next(filter(None, self._checked(self._header.clusters_at)), None):
            return frame
        raise self.unreadable("it holds no whole frame")

    def last(self) -> StoredFrame:
        stop, length = self._demuxer.size, _TAIL_BYTES
        while stop > self._header.clusters_at:
            start = max(stop - length, self._header.clusters_at)
            if found := deque(self._within(start, stop), 1):
                return found[0]
            stop, length = start, 2 * length
        raise self.unreadable("it holds no whole frame")

    def cluster_before(self, is_reached: Callable[[notes.Note], bool]) -> int:
        """Where to start reading, shortly before the first frame whose note passes the test."""
        low, high = self._header.clusters_at, self._demuxer.size
        while high - low > _NEAR_BYTES:
            middle = (low + high) // 2
            frame = next(self._within(middle, high), None)
            if frame and not is_reached(frame.note):
                low = frame.cluster
            else:
                high = middle
        return low

    def skim(self, cluster: int | None = None) -> Iterator[tuple[int, notes.Note]]:
        """Each note with its cluster. This is quick, as it neither reads nor checks the pixels."""
        for block in self._demuxer.blocks(cluster or self._header.clusters_at):
            if block.track == self.picture.number:
                length = 4 + int.from_bytes(self._demuxer.read(block.start, 4))
                start = self._demuxer.read(block.start, min(length, block.size))
                if note := notes.detach(start, None, checked=False):
                    yield block.cluster, note

    def unreadable(self, why: str) -> SourceError:
        return SourceError(f"cannot read the recording {self._name}: {why}")

    def _within(self, start: int, stop: int) -> Iterator[StoredFrame]:
        """The good frames of the clusters that begin in this range."""
        if (cluster := self._demuxer.find_cluster(start, stop)) is not None:
            yield from filter(None, self._checked(cluster, stop))

    def _checked(self, cluster: int, stop: int | None = None) -> Iterator[StoredFrame | None]:
        """None stands for a damaged frame."""
        waiting: Block | None = None  # a picture, whose counts may follow
        for block in self._demuxer.blocks(cluster):
            if block.track == self.picture.number:
                if waiting:
                    yield self._frame(waiting, None)
                if stop is not None and block.cluster >= stop:
                    return
                waiting = block
            elif waiting and self.counts and block.track == self.counts.number:
                yield self._frame(waiting, block)
                waiting = None
        if waiting:
            frame = self._frame(waiting, None)
            if frame or not self.counts:  # else the file ends before this frame's counts
                yield frame

    def _frame(self, picture_at: Block, counts_at: Block | None) -> StoredFrame | None:
        picture = self._demuxer.read(picture_at.start, picture_at.size)
        counts = self._demuxer.read(counts_at.start, counts_at.size) if counts_at else None
        note = notes.detach(picture, counts, checked=not self._counts_were_removed)
        return StoredFrame(picture_at.cluster, note, picture, counts) if note else None

    def _read_header(self) -> None:
        self._header = header = self._demuxer.header()
        tags, videos = header.tags, header.videos
        self.version = _whole_number(tags.get(notes.FORMAT_TAG, "")) or 0
        if not self.version:
            raise self.unreadable(_DAMAGED_HEADER)
        if self.version > notes.FORMAT_VERSION:
            raise SourceError(
                f"{self._name} is a recording of format version {self.version}, and this release "
                f"reads up to {notes.FORMAT_VERSION}; upgrade thermal-streamer"
            )
        size = re.fullmatch(r"(\d{1,9})x(\d{1,9})", tags.get(notes.SIZE_TAG, ""), re.ASCII)
        if not size or not videos or videos[0].codec != "h264":
            raise self.unreadable("its header is damaged, or another program has re-encoded it")
        self.size = int(size[1]), int(size[2])
        if problem := size_problem(*self.size):
            raise self.unreadable(problem)
        self.picture = videos[0]
        # Where an overlay has put the picture within its track: left, top, width and height.
        place = tags.get(notes.PICTURE_TAG, "0,0,{},{}".format(*self.size))
        if not re.fullmatch(r"(\d{1,9},){2}[1-9]\d{0,8},[1-9]\d{0,8}", place, re.ASCII):
            raise self.unreadable(_DAMAGED_HEADER)
        self.picture_place = tuple(map(int, place.split(",")))
        self.counts = next((v for v in videos[1:2] if v.codec in ("ffv1", "ffvhuff")), None)
        if self.counts and (
            self.counts.size != self.size
            or (
                self.counts.codec == "ffvhuff"
                and tags.get(notes.SETUP_TAG) != notes.setup_check(self.counts.setup)
            )
        ):
            raise self.unreadable(_DAMAGED_HEADER)
        self._counts_were_removed = not self.counts and tags.get(notes.COUNTS_TAG) != "0"
        self.stream = tags.get(notes.STREAM_TAG, "")
        self.palette = tags.get(notes.PALETTE_TAG, "white-hot")
        self.tolerance = tags.get(notes.TOLERANCE_TAG) if self.counts else None
        self.raw_every = _seconds(tags.get(notes.RAW_EVERY_TAG, "")) if self.counts else None
        # A copy carries the tags over, and with them the count of the file that it was cut from.
        self.is_copy = header.writer != APPLICATION
        self.frame_count = None if self.is_copy else _whole_number(tags.get(notes.FRAMES_TAG, ""))


def _whole_number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text) else None


def _seconds(text: str) -> float | None:
    try:
        return parse_duration(text)
    except UsageError:
        return None
