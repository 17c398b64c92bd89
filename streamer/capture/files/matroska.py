"""Matroska files, among which are our own recordings."""

import contextlib
import functools

from streamer.capture.files.video import Video
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.recording import RecordingSource, is_recording
from streamer.capture.source import SourceInfo


class Matroska(Video):
    """The reader of Matroska files: our own recordings, or plain video."""

    def has_quick_extent(self) -> bool:
        return self._recording is not None

    def describe(self) -> SourceInfo:
        return self._recording.info if self._recording else super().describe()

    def extent(self) -> Extent:
        return self._recording.extent() if self._recording else super().extent()

    def frames(self, start: Mark) -> Frames:
        if not self._recording:
            yield from super().frames(start)
            return
        with contextlib.closing(self._recording.read_from(start)) as frames:
            for frame in frames:
                self.source.follow_index(frame.index)
                yield frame

    @functools.cached_property
    def _recording(self) -> RecordingSource | None:
        if not is_recording(self.path):
            return None
        return RecordingSource(self.path, self.source.options, row=self.source)
