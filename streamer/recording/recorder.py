"""Records one live stream: which frames are kept, and what happens when they cannot be."""

import contextlib
import dataclasses
import logging
import math
import os
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from streamer import meta
from streamer.drafts import check_folder, try_writing
from streamer.errors import StreamerError, UsageError, WriteError
from streamer.frame import Frame
from streamer.palettes import palette
from streamer.recording.budget import Budget
from streamer.recording.continuity import EARLY, Continuity, Place
from streamer.recording.encoder import Copier, Encoder, can_begin, layout_of
from streamer.recording.options import RecordOptions, parse_duration, parse_margin, parse_size
from streamer.recording.output import container_for
from streamer.recording.preroll import Preroll
from streamer.recording.segments import Segments
from streamer.recording.summary import Summary
from streamer.recording.trouble import Trouble
from streamer.status import Clip, SinkHealth
from streamer.threads import start_thread

log = logging.getLogger(__name__)

_FLUSH_SECONDS = 0.25
_SYNC_SECONDS = 1.0
_STUCK_SECONDS = 10.0
_PROBE_EVERY = 5  # syncs
_MAX_NAME_BYTES = 255 - len("-20260101T000000Z_002")


def is_segmented(options: RecordOptions) -> bool:
    """Whether the files have time-stamped names, and not the output's own."""
    return options.on_alarm or options.segment is not None or options.budget is not None


def check_output(path: Path, options: RecordOptions, overwrite: bool) -> None:
    container_for(path)
    palette(options.palette)
    if len(os.fsencode(path.name)) > _MAX_NAME_BYTES:
        raise UsageError(f"the name {path.name} is past the limit of {_MAX_NAME_BYTES} bytes")
    check_folder(path.parent)
    if os.path.isdir(path):
        raise UsageError(f"{path} is a folder; give the name of a file")
    if os.path.lexists(path) and not overwrite and not is_segmented(options):
        raise UsageError(f"{path} already exists; choose another name, or add --overwrite")


class Recorder:
    """The recording of one stream. When it cannot write, it counts the loss and tries a new file.

    Nothing on disk changes before the first frame. `budget` is one shared with others.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        options: RecordOptions | None = None,
        *,
        overwrite: bool = False,
        budget: Budget | None = None,
        checked: bool = True,
    ) -> None:
        self.path = Path(path).expanduser()
        self._options = options = options or RecordOptions()
        if checked:
            check_output(self.path, options, overwrite)
        if budget is None and options.budget is not None:
            budget = Budget(self.path, parse_size(options.budget))
        self.summary = Summary()
        self.frames = 0  # meant for the disk so far, whether or not they reached it
        self.seconds = 0.0  # from the first frame to the end of the latest
        self._budget = budget
        self._noted = container_for(self.path).noted
        self._segments = Segments(
            self.path,
            self.summary,
            options,
            seconds=math.inf if options.segment is None else parse_duration(options.segment),
            stamped=is_segmented(options),
            overwrite=overwrite,
            budget=budget,
        )
        self._trouble = Trouble(self.path.name, self.summary)
        self._continuity = Continuity()
        self._preroll = Preroll(parse_margin(options.before))
        self._after = parse_margin(options.after)
        self._alarm_at = -math.inf
        self._is_wanted = False
        self._encoder: Encoder | Copier | None = None
        self._busy_since = self._syncing_since = math.inf
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._keepers: list[threading.Thread] = []

    def write(self, frame: Frame) -> None:
        if self._closed.is_set():
            raise StreamerError(f"the recording to {self.path} is closed")
        if not self._keepers:
            # Two threads, as a slow card can take seconds over a sync.
            self._keepers = [start_thread("recorder", job) for job in (self._flush, self._sync)]
            if self._options.on_alarm and meta.ALARMS.get(frame) is None:
                log.warning(
                    "%s: the stream has no region with a limit, so no alarm can start a recording",
                    self.path.name,
                )
            if self._options.on_alarm:
                log.info("%s: waiting for an alarm", self.path.name)
        with self._surviving_failure():
            place = self._continuity.place(frame)
            self.seconds = place.seconds + self._continuity.interval
            self._trouble.note_gap(place, self.seconds)
            if meta.ALARMS.get(frame) or not self._options.on_alarm:
                self._alarm_at = place.seconds
            self._is_wanted = place.seconds - self._alarm_at <= self._after + EARLY
            is_bound = not can_begin(frame)  # to the frames before it, and so to their file
            self._is_wanted |= is_bound and self._segments.file is not None
            self.frames += self._is_wanted
            if is_bound and not self._segments.file and self._preroll.is_empty:
                self.summary.unwritten = self.frames - self.summary.frames
            elif self._is_wanted and self._trouble.is_pausing:
                self.frames += len(self._preroll.take())  # later frames would build on this one
                self.summary.unwritten = self.frames - self.summary.frames
            else:
                self._write(frame, place)

    def note_lost(self, frames: int) -> None:
        """Account for frames after the last one, that were published but never came."""
        with self._lock:
            self._trouble.note_gap(Place(0, 0, lost=frames), self.seconds)

    @property
    def clips(self) -> tuple[Clip, ...]:
        return self._segments.clips

    @property
    def is_stuck(self) -> bool:
        return time.monotonic() - min(self._busy_since, self._syncing_since) > _STUCK_SECONDS

    def health(self) -> SinkHealth:
        lost = self.summary.lost + self.summary.unwritten
        if self.is_stuck:
            return SinkHealth("failing", f"the disk of {self.path.name} does not answer", lost)
        if reason := self._trouble.reason:
            return SinkHealth("failing", reason, lost)
        if not self._is_wanted:
            return SinkHealth("waiting", "for an alarm" if self._keepers else "for a frame", lost)
        return SinkHealth("ok", self._budget.notice if self._budget else "", lost)

    def close(self) -> Summary:
        """Raises, once, if the recording ends in failure."""
        if self._closed.is_set():
            return self.summary
        self._closed.set()
        for keeper in self._keepers:
            keeper.join()
        with self._surviving_failure():
            self._trouble.log_gaps(self.seconds, at_once=True)
            self._drop_encoder()
            held = self._segments.file  # an .mp4 keeps its newest frames back until now
            self._segments.end()
            if held and self._trouble.failure:
                self._trouble.recover(held.path)
        if self._trouble.failure:
            raise self._trouble.failure
        return self.summary

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _write(self, frame: Frame, place: Place) -> None:
        encoder, segments = self._encoder_for(frame), self._segments
        if not self._is_wanted or (segments.is_full(place.seconds) and can_begin(frame)):
            segments.end()
        if earlier := segments.file:
            samples = [encoder.encode(frame, place)]
        else:
            place = dataclasses.replace(place, unwritten=self._trouble.unwritten)
            self._preroll.add(encoder.encode(frame, place, key=self._preroll.wants_key))
            samples = self._preroll.take() if self._is_wanted else []
        self.frames += len(samples[1:])
        for sample in samples:
            segments.store(sample)
        if (file := segments.file) and self._trouble.failure:
            if file.frames:
                file.confirm()
                self._trouble.recover(file.path)
        elif file and file is not earlier:
            log.info("recording to %s", file.path)

    def _encoder_for(self, frame: Frame) -> Encoder | Copier:
        layout = layout_of(frame, self._options.raw and self._noted, self._options)
        if self._encoder and self._encoder.tracks.layout != layout:
            log.info("%s: the frames are now %s", self.path.name, layout)
            self._drop_encoder()
        kind = Encoder if frame.h264 is None else Copier
        self._encoder = self._encoder or kind(layout, frame, self._options, self._noted)
        return self._encoder

    def _drop_encoder(self) -> None:
        if self._encoder:
            self._encoder.close()
        self._encoder = None

    @contextlib.contextmanager
    def _surviving_failure(self) -> Iterator[None]:
        with self._lock:
            self._busy_since = time.monotonic()
            try:
                yield
            except Exception as error:
                with contextlib.suppress(StreamerError):
                    self._segments.end()
                self.summary.unwritten = self.frames - self.summary.frames
                if not isinstance(error, WriteError):
                    self._preroll.take()
                    self._drop_encoder()
                elif error.is_disk_full and self._budget:
                    self.summary.deleted += self._budget.yield_to_full_disk()
                self._trouble.fail(error, pause=self._is_wanted)
            finally:
                self._busy_since = math.inf

    def _flush(self) -> None:
        while not self._closed.wait(_FLUSH_SECONDS):
            with self._surviving_failure():
                if self._segments.file:
                    self._segments.file.flush()

    def _sync(self) -> None:
        """Against a power cut, which the system's cache does not survive."""
        turn = 0
        while not self._closed.wait(_SYNC_SECONDS):
            self._syncing_since = time.monotonic()
            try:
                if file := self._segments.file:
                    file.sync()
                elif not self._is_wanted and (self._trouble.failure or turn % _PROBE_EVERY == 0):
                    self._probe()
            except WriteError as error:
                with self._surviving_failure():
                    raise error
            self._syncing_since, turn = math.inf, turn + 1

    def _probe(self) -> None:
        """A bad disk must not come to light only when the alarm does."""
        try:
            try_writing(self.path.parent, 4096)
        except OSError as error:
            raise WriteError(self.path, error) from None
        with self._surviving_failure():
            if self._trouble.failure and not self._is_wanted:
                self._trouble.recover(None)
