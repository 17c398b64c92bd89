"""The files of one recording: their names, and their share of the budget."""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

from streamer.errors import WriteError
from streamer.recording.budget import Budget, segment_mark
from streamer.recording.continuity import EARLY
from streamer.recording.encoder import Sample
from streamer.recording.names import stamped_paths
from streamer.recording.options import RecordOptions
from streamer.recording.output import OutputFile
from streamer.recording.summary import Summary
from streamer.recording.thinning import Thinner
from streamer.status import Clip

_EARLIER_CLIPS = 3  # so that even the shortest segment is in some status


class Segments:
    """One file after another. With `stamped`, none takes the output's own name."""

    def __init__(
        self,
        path: Path,
        summary: Summary,
        options: RecordOptions,
        *,
        seconds: float,
        stamped: bool,
        overwrite: bool,
        budget: Budget | None,
    ) -> None:
        self.file: OutputFile | None = None
        self.clips: tuple[Clip, ...] = ()  # the last few files; any thread may read it
        self._path = path
        self._summary = summary
        self._seconds = seconds
        self._stamped = stamped
        self._overwrite = overwrite
        self._budget = budget
        self._thinner = Thinner(options, self._note_growth)
        self._start = 0.0
        self._own_name_is_free = not stamped
        self._names: dict[int, Iterator[Path]] = {}

    def is_full(self, seconds: float) -> bool:
        if self.file is None:
            return False
        too_large = self._budget is not None and self.file.size >= self._budget.segment_limit
        return too_large or seconds - self._start >= self._seconds - EARLY

    def store(self, sample: Sample) -> None:
        changed = self.file is not None and sample.tracks is not self.file.tracks
        if sample.key and (changed or self.is_full(sample.seconds)):
            self.end()
        self._make_room(self._thinner.bytes_for(self.file, sample))
        self._thinner.write(self.file or self._begin(sample), sample)
        *earlier, clip = self.clips
        self.clips = (*earlier, Clip(clip.path, clip.first_ns, sample.time_ns))

    def end(self) -> None:
        file, self.file = self.file, None
        if file is None:
            return
        try:
            file.close(sync=True)
        finally:
            if self._budget:
                self._budget.closed(file, self._summary)
            if file.frames:
                self._summary.frames += file.frames
                self._summary.size += file.size
            else:
                self._summary.files.remove(file.path)
                self._own_name_is_free |= file.path == self._path
        self._make_room(0, keep=file.path)

    def _begin(self, sample: Sample) -> OutputFile:
        try:
            self.file = file = self._create(sample)
        except OSError as error:
            raise WriteError(self._path, error) from None
        self._start, self._own_name_is_free = sample.seconds, False
        self._summary.files.append(file.path)
        where = os.path.abspath(file.path).encode(errors="replace").decode()
        self.clips = (*self.clips[-_EARLIER_CLIPS:], Clip(where, sample.time_ns, sample.time_ns))
        if self._budget:
            self._budget.opened(file)
        return file

    def _create(self, sample: Sample) -> OutputFile:
        if self._own_name_is_free:
            with contextlib.suppress(FileExistsError):  # it appeared meanwhile, or is in use
                file = OutputFile(self._path, sample.tracks, overwrite=self._overwrite)
                self._overwrite = False  # whatever takes that name later is not what the user meant
                return file
        output = self._budget.output if self._budget else self._path
        second = (sample.time_ns or time.time_ns()) // 10**9
        if second not in self._names:  # a name that the budget has freed would sort too early
            self._names = {second: stamped_paths(self._path, sample.time_ns)}
        while True:
            path = next(self._names[second])
            mark = segment_mark(output, path) if self._stamped else None
            with contextlib.suppress(FileExistsError):
                return OutputFile(path, sample.tracks, mark=mark)

    def _note_growth(self, file: OutputFile, size: int) -> None:
        self._summary.size += size
        if self._budget:
            self._budget.opened(file)
            self._budget.closed(file, self._summary)

    def _make_room(self, coming: int, keep: Path | None = None) -> None:
        if self._budget:
            self._summary.deleted += self._budget.make_room(coming, keep)
