"""Arrays of any number type as frames, whose pixels are always uint8 or uint16."""

from typing import Any

from numpy.typing import NDArray

from streamer.capture.files.reader import Unreadable
from streamer.capture.luma import rgb_to_luma
from streamer.capture.source import Source
from streamer.frame import Frame


class Counts:
    def __init__(self, source: Source) -> None:
        self._source = source

    def frame(self, array: NDArray[Any]) -> Frame:
        if array.dtype.kind != "u" or array.itemsize > 2:
            raise Unreadable(f"pixels of type {array.dtype} cannot be read")
        return Frame(raw=rgb_to_luma(array) if array.ndim == 3 else array)
