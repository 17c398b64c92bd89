"""Our own recordings as a source: the counts, times and calibration that went in."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import av
import cv2
import numpy as np

from streamer import meta
from streamer.capture.footage import Extent, Footage, Frames, Mark
from streamer.capture.luma import to_luma
from streamer.capture.options import SourceOptions
from streamer.capture.source import SourceInfo
from streamer.frame import MAX_PIXELS, Image
from streamer.palettes import PALETTES, palette
from streamer.plane_codec import padded_packet
from streamer.recording import notes
from streamer.recording.demuxer import VideoTrack
from streamer.recording.encoder import KEY_INTERVAL_SECONDS
from streamer.recording.matroska import WRITING_APP
from streamer.recording.stored import StoredFrame, StoredRecording
from streamer.recording.tolerance import tolerance_of

_MATROSKA = b"\x1a\x45\xdf\xa3"
_HEAD_BYTES = 16384

_Wanted = Callable[[notes.Note], bool]
_Decoded = Iterator[tuple[StoredFrame, Image]]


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


class RecordingSource(Footage):
    """One of our own recordings as a source. `row` is the source that it is a segment of."""

    recorded = True

    def __init__(
        self,
        location: str | os.PathLike[str],
        options: SourceOptions | None = None,
        row: Footage | None = None,
    ) -> None:
        super().__init__(os.fspath(location), options or SourceOptions())
        self._row = row or self
        with StoredRecording(self.location) as file:
            self._gives_counts = file.counts is not None and self.options.track == "counts"
            self.info = self._describe(file)

    def extent(self) -> Extent:
        with StoredRecording(self.location) as file:
            first, last = file.first().note, file.last().note
        indices = range(first.index, last.index + 1)
        return Extent(_place(first, first), _place(last, first), indices, recorded=True)

    def read_from(self, start: Mark) -> Frames:
        with StoredRecording(self.location) as file:
            self._explain(file)
            origin = file.first().note

            def is_wanted(note: notes.Note) -> bool:
                return start.is_reached_at(_place(note, origin))

            cluster = None if start.is_beginning else file.cluster_before(is_wanted)
            gives_both = self._row.gives_both_tracks
            decode = self._counts if self._gives_counts and not gives_both else self._pictures
            decoder = _open_decoder(file, file.counts) if gives_both and file.counts else None
            self._good, is_whole = 0, False
            try:
                for (_, note, _, counts), pixels in decode(file, cluster, is_wanted):
                    frame = notes.frame_of(note)
                    frame.stream, frame.raw = file.stream, pixels
                    if gives_both:
                        frame.image, frame.raw = pixels, None
                        if decoder and counts is not None:
                            frame.raw = _decode_counts(file, decoder, counts)
                    frame.footage_time = _place(note, origin).seconds
                    meta.MEDIA_TIME.set(frame, frame.footage_time)
                    if not (self._gives_counts or gives_both):
                        frame.calibration = None
                        meta.RAW_TOLERANCE.remove(frame)
                    elif tolerance := tolerance_of(frame):
                        self._row.warn_once(f"the counts were rounded to within {tolerance}")
                    self._good += 1
                    yield frame
                is_whole = start.is_beginning
            finally:
                if not is_whole and file.is_damaged:
                    self.warn_once("the file is damaged in places, and frames are missing there")
            if is_whole:
                self._report(file)
            elif file.is_cut_short:
                self.warn_once("the file is truncated: its end is missing")

    def _describe(self, file: StoredRecording) -> SourceInfo:
        details: dict[str, Any] = {
            "format_version": file.version,
            "stream": file.stream,
            "raw_counts": file.counts is not None,
        }
        count, interval = file.frame_count, file.picture.interval_ns / 1e9
        if file.is_copy:
            count = max(file.last().note.number - file.first().note.number, 0) + 1
        if file.tolerance:
            details["tolerance"] = file.tolerance
        if file.raw_every:
            details["raw_every"] = f"{file.raw_every:g}s"
            if self._gives_counts:  # alarms add to them, so their number is not known
                count = None
        return SourceInfo(
            kind="recording",
            fps=round(1 / interval, 5) if interval else None,
            frame_count=None if self.options.is_cut else count,
            details=details,
        )

    def _explain(self, file: StoredRecording) -> None:
        if self._row.gives_both_tracks:
            return
        if file.counts is None:
            self._row.warn_once(
                "recorded without raw counts, so this is its enhanced picture, with no temperatures"
            )
        elif file.raw_every and self._gives_counts:
            self._row.warn_once(
                f"it has counts every {file.raw_every:g} s and around alarms, and these are the "
                "frames that have them; --track picture gives every frame, with no temperatures"
            )

    def _report(self, file: StoredRecording) -> None:
        good, expected = self._good, file.frame_count
        if not good:
            raise file.unreadable("it holds no whole frame")
        if expected is not None and good < expected:
            self.warn_once(
                f"the file is truncated or damaged: {good} of {expected} frames are good"
            )
        elif file.is_damaged:
            self.warn_once(f"the file is damaged in places: {good} frames are good")
        elif file.is_cut_short if file.is_copy else expected is None:
            self.warn_once(
                f"the recording was cut off or is still being written: {good} frames are good"
            )

    def _counts(self, file: StoredRecording, cluster: int | None, is_wanted: _Wanted) -> _Decoded:
        assert file.counts is not None
        decoder, has_begun = _open_decoder(file, file.counts), False
        for stored in file.frames(cluster):
            if not (has_begun := has_begun or is_wanted(stored.note)):
                continue
            if stored.counts is None:
                self._good += 1
                self._row.leave_out()
            elif (counts := _decode_counts(file, decoder, stored.counts)) is not None:
                yield stored, counts

    def _pictures(self, file: StoredRecording, cluster: int | None, is_wanted: _Wanted) -> _Decoded:
        decoder, to_grey = _open_decoder(file, file.picture), _palette_undoer(file.palette)
        x, y, width, height = file.picture_place
        next_number, has_begun = None, False  # a picture builds on the one before
        for stored in _from_key_frame(file, cluster, is_wanted):
            note, picture = stored.note, stored.picture
            if notes.is_key_frame(picture) or note.number == next_number:
                decoded = _decode(decoder, picture)
                if decoded and decoded.width >= x + width and decoded.height >= y + height:
                    next_number = note.number + 1
                    if has_begun := has_begun or is_wanted(note):
                        grey = to_grey(decoded)[y : y + height, x : x + width]
                        yield stored, cv2.resize(grey, file.size, interpolation=cv2.INTER_AREA)
                    continue
            file.is_damaged = True


def _from_key_frame(
    file: StoredRecording, cluster: int | None, is_wanted: _Wanted
) -> Iterator[StoredFrame]:
    """The frames from the last key frame that the first wanted one needs."""
    if cluster is not None and (near := next(file.frames(cluster), None)):
        earliest = near.note.seconds - KEY_INTERVAL_SECONDS
        cluster = file.cluster_before(lambda note: note.seconds >= earliest)
    needed: list[StoredFrame] = []
    frames = file.frames(cluster)
    for frame in frames:
        if notes.is_key_frame(frame.picture):
            needed = [frame]
        elif needed or is_wanted(frame.note):
            needed.append(frame)
        if is_wanted(frame.note):
            yield from needed
            yield from frames


def _place(note: notes.Note, origin: notes.Note) -> Mark:
    return Mark(round(note.seconds - origin.seconds, 9), note.time_ns)


def _decode_counts(
    file: StoredRecording, decoder: av.VideoCodecContext, packet: bytes
) -> Image | None:
    if (decoded := _decode(decoder, packet)) and (decoded.width, decoded.height) == file.size:
        return to_luma(decoded)
    file.is_damaged = True
    return None


def _open_decoder(file: StoredRecording, track: VideoTrack) -> av.VideoCodecContext:
    decoder = av.CodecContext.create(str(track.codec), "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.width, decoder.height = file.size
    decoder.extradata = track.setup or None
    decoder.thread_type = "SLICE"  # each packet must give its own frame
    decoder.options = {"max_pixels": str(2 * MAX_PIXELS)}
    try:
        decoder.open()
    except av.FFmpegError:
        raise file.unreadable("its header is damaged") from None
    return decoder


def _decode(decoder: av.VideoCodecContext, data: bytes) -> av.VideoFrame | None:
    try:
        return next(iter(decoder.decode(padded_packet(data))), None)
    except av.FFmpegError:
        return None


def _palette_undoer(name: str) -> Callable[[av.VideoFrame], Image]:
    if name == "black-hot":
        return lambda picture: np.invert(to_luma(picture))
    if name == "white-hot" or name not in PALETTES:
        return to_luma
    from streamer.capture.nearest_colour import NearestColour  # loads Numba

    nearest = NearestColour(palette(name))
    return lambda picture: nearest.levels(np.asarray(picture.to_ndarray(format="rgb24"), np.uint8))
