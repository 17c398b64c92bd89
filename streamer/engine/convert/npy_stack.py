"""Frames as one NumPy array on disk, with only the newest in memory."""

from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from streamer.errors import StreamerError


class NpyStack:
    """A `.npy` file of (frames, rows, columns) that grows by a frame at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._open: tuple[BinaryIO, NDArray[Any]] | None = None  # with the first frame
        self._frames = 0

    def add(self, pixels: NDArray[Any]) -> None:
        if self._open is None:
            self._open = self._path.open("wb"), pixels
            self._write_header(*self._open)
        file, first = self._open
        if _kind(pixels) != _kind(first):
            raise StreamerError(
                f"frame {self._frames} is {_kind(pixels)}, but the stack began as {_kind(first)}; "
                "write a folder instead, or one stack for each size"
            )
        file.write(np.ascontiguousarray(pixels).data)
        self._frames += 1

    def close(self) -> None:
        if self._open:
            with self._open[0] as file:
                file.seek(0)
                self._write_header(*self._open)  # NumPy leaves room for the count to grow

    def _write_header(self, file: BinaryIO, first: NDArray[Any]) -> None:
        # A last axis of 1, 3 or 4 would be taken for the channels of one picture.
        channels = (1,) if first.shape[1] in (1, 3, 4) else ()
        shape = (self._frames, *first.shape, *channels)
        header = {"descr": first.dtype.str, "fortran_order": False, "shape": shape}
        npy_format.write_array_header_1_0(file, header)


def _kind(pixels: NDArray[Any]) -> str:
    return f"{pixels.shape[1]}×{pixels.shape[0]} of {pixels.dtype}"
