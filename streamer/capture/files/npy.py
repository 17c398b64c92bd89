"""NumPy arrays: one frame or a stack, read a frame at a time."""

import io
import math
import tokenize
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from streamer.capture.files.reader import Reader
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo

_HEADER_BYTES = 16384


class _Layout(NamedTuple):
    frames: int
    shape: tuple[int, ...]  # of one frame
    dtype: np.dtype[Any]
    by_columns: bool
    offset: int


class Npy(Reader):
    """The reader of NumPy's `.npy` arrays."""

    def describe(self) -> SourceInfo:
        return SourceInfo(kind="NumPy array", frame_count=self._layout().frames)

    def frames(self, start: Mark) -> Frames:
        count, shape, dtype, by_columns, offset = self._layout()
        values = math.prod(shape)
        whole = min(count, (self.path.stat().st_size - offset) // (values * dtype.itemsize))
        if by_columns and whole < count:
            raise Unreadable("the file is cut short")
        with self.path.open("rb") as file:
            first = self.pass_over_stills(start, whole)
            file.seek(offset + first * values * dtype.itemsize)
            for number in range(first, whole):
                if by_columns:  # every frame is spread over the whole file
                    stack = np.memmap(file, dtype, "r", offset, (count, *shape), "F")
                    pixels = np.array(stack[number], order="C")
                else:
                    pixels = np.empty(shape, dtype)
                    if file.readinto(pixels.view(np.uint8).data) < pixels.nbytes:
                        raise Unreadable("the file was cut short while it was being read")
                try:
                    yield self.source.counts.frame(pixels)
                except Unreadable as error:
                    self.lose(f"frame {number}: {error}" if count > 1 else str(error))
        if whole < count:
            self.lose(f"the file is cut short after {whole} of {count} frames", count - whole)

    def _layout(self) -> _Layout:
        with self.path.open("rb") as file:
            head = io.BytesIO(file.read(_HEADER_BYTES))
        try:
            with warnings.catch_warnings(action="ignore"):
                if npy_format.read_magic(head)[0] == 1:
                    shape, by_columns, dtype = npy_format.read_array_header_1_0(head)
                else:
                    shape, by_columns, dtype = npy_format.read_array_header_2_0(head)
        except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
            raise Unreadable("the array's header is damaged or cut short") from error
        if dtype.kind not in "buif":
            raise Unreadable(f"pixels of type {dtype} cannot be read; use integers or floats")

        has_channels = len(shape) > 2 and shape[-1] in (1, 3, 4)
        if len(shape) == 3 and shape[-1] > 1 and (dtype.kind != "u" or min(shape[:2]) <= 4):
            has_channels = False  # a stack of very narrow frames
        sides = 3 if has_channels else 2
        if len(shape) not in (sides, sides + 1) or not 0 < math.prod(shape) < 2**62:
            raise Unreadable(
                f"an array of shape {shape} is not footage; "
                "save (rows, columns) or (frames, rows, columns)"
            )
        check_size(shape[1 - sides], shape[-sides])
        return _Layout(math.prod(shape[:-sides]), shape[-sides:], dtype, by_columns, head.tell())
