"""Records the streams of one endpoint, each to files of its own."""

import logging
import math
import os
from collections.abc import Collection
from pathlib import Path

from streamer.errors import StreamerError
from streamer.frame import Frame
from streamer.overlay import Overlay
from streamer.recording.budget import Budget
from streamer.recording.names import stamped_paths, stream_path
from streamer.recording.options import RecordOptions, parse_size
from streamer.recording.output import container_for
from streamer.recording.recorder import Recorder, check_output, is_segmented

log = logging.getLogger(__name__)

MAX_STREAMS = 256


class StreamRecorders:
    """A recorder for each stream. `frames` and `seconds` limit each; the budget is for all."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        options: RecordOptions,
        *,
        overwrite: bool = False,
        frames: int | None = None,
        seconds: float | None = None,
        budget: Budget | None = None,
    ) -> None:
        self.path = Path(path).expanduser()
        check_output(self.path, options, overwrite)
        self.recorders: dict[str, Recorder] = {}
        self.finished: set[str] = set()
        self._options = options
        self._overwrite = overwrite
        self._frames = frames or math.inf
        self.seconds = seconds or math.inf
        keeps_counts = options.raw and container_for(self.path).noted
        self.needs_counts = keeps_counts or bool(Overlay(options.overlay))  # for its scale
        if budget is None and options.budget is not None:
            budget = Budget(self.path, parse_size(options.budget))
        self._budget = budget
        self._failures: list[StreamerError] = []

    def begin(self, streams: Collection[str]) -> None:
        """Name the streams known at the start. A lone one gets the output's own name."""
        for stream in sorted(streams):
            self._add(stream, stream_path(self.path, stream) if len(streams) > 1 else self.path)

    def write(self, frame: Frame) -> None:
        if frame.stream in self.finished:
            return
        recorder = self.recorders.get(frame.stream) or self._add_latecomer(frame)
        if recorder is None:
            return
        recorder.write(frame)
        if recorder.frames >= self._frames or recorder.seconds >= self.seconds - 1e-3:
            self.finished.add(frame.stream)
            self._close(recorder)

    def close(self) -> None:
        for recorder in self.recorders.values():
            self._close(recorder)
        if self._failures:
            raise self._failures[0]

    def _close(self, recorder: Recorder) -> None:
        try:
            recorder.close()
        except StreamerError as error:
            self._failures.append(error)

    def _add(self, stream: str, path: Path, checked: bool = True) -> Recorder:
        if len(self.recorders) >= MAX_STREAMS:
            raise StreamerError(f"more than {MAX_STREAMS} streams; choose one with --stream")
        recorder = Recorder(
            path, self._options, overwrite=self._overwrite, budget=self._budget, checked=checked
        )
        self.recorders[stream] = recorder
        return recorder

    def _add_latecomer(self, frame: Frame) -> Recorder | None:
        """Nothing about a stream that joins later may end the recording of the others."""
        path = stream_path(self.path, frame.stream)
        if os.path.lexists(path) and not is_segmented(self._options):
            path = next(p for p in stamped_paths(path, frame.time_ns) if not os.path.lexists(p))
        try:
            return self._add(frame.stream, path, checked=False)  # a bad folder is retried
        except StreamerError as error:
            log.error("the stream '%s' is not recorded: %s", frame.stream, error)
            self.finished.add(frame.stream)
            return None
