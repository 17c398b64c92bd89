"""NumPy arrays: one frame or a stack, read a frame at a time."""

from collections.abc import Iterator

import numpy as np

from streamer.capture.files.reader import Reader
from streamer.capture.source import SourceInfo
from streamer.frame import Frame


class Npy(Reader):
    def describe(self) -> SourceInfo:
        array = np.load(self.path, mmap_mode="r")
        return SourceInfo(kind="NumPy array", frame_count=len(array) if array.ndim > 2 else 1)

    def frames(self) -> Iterator[Frame]:
        array = np.load(self.path, mmap_mode="r")
        for pixels in array if array.ndim > 2 else [array]:
            yield self.source.counts.frame(np.array(pixels))
