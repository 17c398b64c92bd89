"""Frames of one size and type that lie one after another, with nothing between them."""

import io
import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import IO, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.reader import Reader
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import Frame

Opener: TypeAlias = Callable[[], AbstractContextManager[IO[bytes]]]

_MAX_UNMAPPED_BYTES = 512 * 2**20


class Stack(NamedTuple):
    """Where such frames are, and their form."""

    open: Opener
    size: int  # of all that `open` gives
    offset: int
    frames: int  # as promised
    shape: tuple[int, ...]  # of one frame
    dtype: np.dtype[Any]
    by_columns: bool = False  # Fortran's order, which spreads every frame over the whole file

    @property
    def frame_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def whole_frames(self) -> int:
        return max(0, min(self.frames, (self.size - self.offset) // self.frame_bytes))

    def arrays(self, first: int = 0, every: int = 1) -> Iterator[NDArray[Any]]:
        numbers = range(first, self.whole_frames, every)
        with self.open() as file:
            if self.by_columns:
                whole = self._whole(file)
                yield from (np.array(whole[number], order="C") for number in numbers)
                return
            for number in numbers:
                file.seek(self.offset + number * self.frame_bytes)
                yield self._read(file, self.shape)

    def _whole(self, file: IO[bytes]) -> NDArray[Any]:
        shape = (self.frames, *self.shape)
        if self.whole_frames < self.frames:
            raise Unreadable("the file is cut short")
        if isinstance(file, io.BufferedReader):
            return np.memmap(file, self.dtype, "r", self.offset, shape, "F")
        if self.size > _MAX_UNMAPPED_BYTES:
            raise Unreadable(
                f"in Fortran's order it is past the limit of {_MAX_UNMAPPED_BYTES // 2**20} MB; "
                "save it as .npy"
            )
        file.seek(self.offset)
        return self._read(file, shape[::-1]).T

    def _read(self, file: Any, shape: tuple[int, ...]) -> NDArray[Any]:
        pixels = np.empty(shape, self.dtype)
        if file.readinto(pixels.reshape(-1).view(np.uint8).data) < pixels.nbytes:
            raise Unreadable("the file was cut short while it was being read")
        return pixels


class StackReader(Reader):
    """The reader of a file that holds a stack, or several in a row."""

    kind: str

    @abstractmethod
    def stacks(self) -> list[Stack]: ...

    def describe(self) -> SourceInfo:
        return SourceInfo(kind=self.kind, frame_count=sum(each.frames for each in self.stacks()))

    def arrays(self, every: int) -> Iterator[NDArray[Any]]:
        for stack in self.stacks():
            yield from stack.arrays(every=every)

    def frames(self, start: Mark) -> Frames:
        for stack in self.stacks():
            count, whole = stack.frames, stack.whole_frames
            first = self.pass_over_stills(start, whole)
            start = start.later(-count * self.source.period)
            for number, pixels in enumerate(stack.arrays(first), first):
                try:
                    yield self._frame(pixels)
                except Unreadable as error:
                    self.lose(f"frame {number}: {error}" if count > 1 else str(error))
            if whole < count:
                self.lose(self._cut_short(stack), count - whole)

    def _frame(self, pixels: NDArray[Any]) -> Frame:
        return self.frame_of(pixels)

    def _cut_short(self, stack: Stack) -> str:
        return f"the file is cut short after {stack.whole_frames} of {stack.frames} frames"
