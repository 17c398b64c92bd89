"""Matroska files, among which are our own recordings."""

import contextlib
from typing import cast

from streamer.capture.files.reader import Frames
from streamer.capture.files.video import Video
from streamer.capture.recording import RecordingSource, is_recording
from streamer.capture.source import SourceInfo


class Matroska(Video):
    """The reader of Matroska files: our own recordings, or plain video."""

    def describe(self) -> SourceInfo:
        if is_recording(self.path):
            return RecordingSource(self.path, self.source.options).info
        return super().describe()

    def frames(self) -> Frames:
        if not is_recording(self.path):
            yield from super().frames()
            return
        recording = RecordingSource(self.path, self.source.options)
        with contextlib.closing(cast(Frames, recording.read())) as frames:
            for frame in frames:
                self.source.follow_index(frame.index)
                yield frame
