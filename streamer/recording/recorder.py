"""Records one live stream: when files begin and end, and that they reach the disk in time."""

import contextlib
import logging
import math
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from streamer import meta
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.palettes import palette
from streamer.recording.budget import Budget, segment_mark
from streamer.recording.continuity import Continuity, Place
from streamer.recording.encoder import Encoder, Sample, layout_of
from streamer.recording.names import stamped_paths
from streamer.recording.options import RecordOptions, parse_duration, parse_margin, parse_size
from streamer.recording.output import OutputFile, container_for, write_failure
from streamer.recording.preroll import Preroll
from streamer.recording.summary import Summary, missing

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 0.25
_SYNC_SECONDS = 1.0
_GAP_LOG_SECONDS = 1.0
_MAX_NAME_BYTES = 255 - len("-20260101T000000Z_002")
_EARLY = 1e-6  # rounding must not push a frame that is on a boundary to the wrong side


def is_segmented(options: RecordOptions) -> bool:
    """Whether the files have time-stamped names, and not the output's own."""
    return options.on_alarm or options.segment is not None or options.budget is not None


def check_output(path: Path, options: RecordOptions, overwrite: bool) -> None:
    container_for(path)
    palette(options.palette)
    if len(os.fsencode(path.name)) > _MAX_NAME_BYTES:
        raise UsageError(f"the name {path.name} is past the limit of {_MAX_NAME_BYTES} bytes")
    if not os.path.isdir(path.parent):
        raise UsageError(f"there is no folder {path.parent}; create it first")
    if not os.access(path.parent, os.W_OK | os.X_OK):
        raise UsageError(f"the folder {path.parent} is not writable; choose another")
    if os.path.isdir(path):
        raise UsageError(f"{path} is a folder; give the name of a file")
    if os.path.lexists(path) and not overwrite and not is_segmented(options):
        raise UsageError(f"{path} already exists; choose another name, or add --overwrite")


class Recorder:
    """Nothing on disk changes before the first frame. `budget` is one shared with others."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        options: RecordOptions | None = None,
        *,
        overwrite: bool = False,
        budget: Budget | None = None,
    ) -> None:
        self.path = Path(path).expanduser()
        self._options = options = options or RecordOptions()
        check_output(self.path, options, overwrite)
        if budget is None and options.budget is not None:
            budget = Budget(self.path, parse_size(options.budget))
        self.summary = Summary()
        self.frames = 0  # stored so far
        self.seconds = 0.0  # from the first frame to the end of the latest
        self._overwrite = overwrite
        self._budget = budget
        self._noted = container_for(self.path).noted
        self._segment = math.inf if options.segment is None else parse_duration(options.segment)
        self._continuity = Continuity()
        self._preroll = Preroll(parse_margin(options.before))
        self._after = parse_margin(options.after)
        self._alarm_at = -math.inf
        self._encoder: Encoder | None = None
        self._file: OutputFile | None = None
        self._file_start = 0.0
        self._own_name_is_free = not is_segmented(options)
        self._names: dict[int, Iterator[Path]] = {}
        self._unlogged = (0, 0)
        self._logged_at = -math.inf
        self._failure: StreamerError | None = None
        self._failure_raised = False
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._keepers: list[threading.Thread] = []

    def write(self, frame: Frame) -> None:
        with self._lock:
            if self._closed.is_set():
                raise StreamerError(f"the recording to {self.path} is closed")
            try:
                if self._failure is None:
                    self._write(frame)
            except StreamerError as error:
                self._fail(error)
            if self._failure:
                self._failure_raised = True
                raise self._failure

    def note_lost(self, frames: int) -> None:
        """Account for frames after the last one, that were published but never came."""
        with self._lock:
            self._note_gap(frames, 0)

    def close(self) -> Summary:
        """Raises only a failure that `write` has not raised yet."""
        self._closed.set()
        for keeper in self._keepers:
            keeper.join()
        with self._lock:
            self._log_gaps(at_once=True)
            if self._encoder:
                self._encoder.close()
            try:
                self._end_file()
            except StreamerError as error:
                self._fail(error)
            if self._failure and not self._failure_raised:
                self._failure_raised = True
                raise self._failure
        return self.summary

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _write(self, frame: Frame) -> None:
        encoder = self._encoder_for(frame)
        place = self._continuity.place(frame)
        self._account(place)
        wanted = self._is_wanted(frame, place.seconds)
        if self._file and (not wanted or self._is_full(self._file, place.seconds)):
            self._end_file()
        if self._file:
            samples = [encoder.encode(frame, place)]
        else:
            self._preroll.add(encoder.encode(frame, place, key=self._preroll.wants_key))
            samples = self._preroll.take() if wanted else []
        for sample in samples:
            self._store(sample)

    def _encoder_for(self, frame: Frame) -> Encoder:
        layout = layout_of(frame, self._options.raw and self._noted)
        if self._encoder is None:
            self._start_keepers()
            if self._options.on_alarm:
                log.info("%s: waiting for an alarm", self.path.name)
        elif self._encoder.tracks.layout == layout:
            return self._encoder
        else:
            log.info("%s: the frames are now %s", self.path.name, layout)
            self._encoder.close()
        self._encoder = Encoder(layout, frame.stream, self._options, self._noted)
        return self._encoder

    def _is_wanted(self, frame: Frame, seconds: float) -> bool:
        if not self._options.on_alarm:
            return True
        if meta.ALARMS.get(frame):
            self._alarm_at = seconds
        return seconds - self._alarm_at <= self._after + _EARLY

    def _is_full(self, file: OutputFile, seconds: float) -> bool:
        too_large = self._budget is not None and file.size >= self._budget.segment_limit
        return too_large or seconds - self._file_start >= self._segment - _EARLY

    def _store(self, sample: Sample) -> None:
        if self._file and sample.key:
            changed = sample.tracks is not self._file.tracks
            if changed or self._is_full(self._file, sample.seconds):
                self._end_file()
        self._make_room(sample.size)
        (self._file or self._begin_file(sample)).write(sample)
        self.frames += 1

    def _begin_file(self, sample: Sample) -> OutputFile:
        try:
            self._file = file = self._create(sample)
        except OSError as error:
            raise write_failure(self.path, error) from None
        self._file_start = sample.seconds
        self.summary.files.append(file.path)
        if self._budget:
            self._budget.opened(file)
        log.info("recording to %s", file.path)
        return file

    def _create(self, sample: Sample) -> OutputFile:
        if self._own_name_is_free:
            self._own_name_is_free = False
            with contextlib.suppress(FileExistsError):  # it appeared meanwhile, or is in use
                return OutputFile(self.path, sample.tracks, overwrite=self._overwrite)
        output = self._budget.output if self._budget else self.path
        second = (sample.time_ns or time.time_ns()) // 10**9
        if second not in self._names:  # a name that the budget has freed would sort too early
            self._names = {second: stamped_paths(self.path, sample.time_ns)}
        while True:
            path = next(self._names[second])
            mark = segment_mark(output, path) if is_segmented(self._options) else None
            with contextlib.suppress(FileExistsError):
                return OutputFile(path, sample.tracks, mark=mark)

    def _end_file(self) -> None:
        file, self._file = self._file, None
        if file is None:
            return
        try:
            file.close(sync=True)
        finally:
            if self._budget:
                self._budget.closed(file, self.summary)
            if file.frames:
                self.summary.frames += file.frames
                self.summary.size += file.size
            else:
                self.summary.files.remove(file.path)
        self._make_room(0, keep=file.path)

    def _make_room(self, coming: int, keep: Path | None = None) -> None:
        if self._budget:
            self.summary.deleted += self._budget.make_room(coming, keep)

    def _fail(self, error: StreamerError) -> None:
        self._failure = self._failure or error
        with contextlib.suppress(StreamerError):
            self._end_file()

    def _account(self, place: Place) -> None:
        self.seconds = place.seconds + self._continuity.interval
        if place.restarted:
            self.summary.restarts += 1
            log.warning("%s: the publisher has restarted; the recording goes on", self.path.name)
        self._note_gap(place.lost, place.dropped)

    def _note_gap(self, lost: int, dropped: int) -> None:
        if lost or dropped:
            self.summary.gaps += 1
            self.summary.lost += lost
            self.summary.dropped += dropped
            self._unlogged = self._unlogged[0] + lost, self._unlogged[1] + dropped
        self._log_gaps()

    def _log_gaps(self, at_once: bool = False) -> None:
        now = time.monotonic()
        if any(self._unlogged) and (at_once or now - self._logged_at >= _GAP_LOG_SECONDS):
            gap = missing(*self._unlogged)
            log.warning("%s: gap by %.1f s: %s", self.path.name, self.seconds, gap)
            self._unlogged, self._logged_at = (0, 0), now

    def _start_keepers(self) -> None:
        # Two threads, as a slow card can take seconds over a sync.
        for keep in (self._keep_flushing, self._keep_syncing):
            self._keepers.append(threading.Thread(target=keep, name="recorder", daemon=True))
            self._keepers[-1].start()

    def _keep_flushing(self) -> None:
        while not self._closed.wait(_FLUSH_SECONDS):
            with self._lock:
                try:
                    if self._file:
                        self._file.flush()
                except StreamerError as error:
                    self._fail(error)

    def _keep_syncing(self) -> None:
        """Against a power cut, which the system's cache does not survive."""
        while not self._closed.wait(_SYNC_SECONDS):
            try:
                if file := self._file:
                    file.sync()
            except StreamerError as error:
                with self._lock:
                    self._fail(error)
