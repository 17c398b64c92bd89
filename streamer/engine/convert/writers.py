"""Writes a task's frames as a video or as images."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.engine.convert.npy_stack import NpyStack
from streamer.engine.convert.task import VIDEO_FORMATS, OutputSettings, Task
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.overlay import Overlay
from streamer.palettes import palette

_TIFF = (".tif", ".tiff")
_PLAIN_TIFF_BYTES = 2**31


@contextlib.contextmanager
def open_writer(
    task: Task, settings: OutputSettings, folder: Path
) -> Iterator[Callable[[Frame], None]]:
    if not task.outputs:
        yield lambda frame: None
        return
    path = folder / task.outputs[0]
    suffix = path.suffix.lower()
    if suffix[1:] in VIDEO_FORMATS:
        from streamer.recording.video_file import VideoWriter

        with VideoWriter(path, settings.record_options()) as video:
            yield video.write
    elif task.form == "file" and suffix == ".npy":
        with contextlib.closing(NpyStack(path)) as stack:
            yield lambda frame: stack.add(_pixels(frame, settings))
    elif task.form == "file" and suffix in _TIFF:
        with contextlib.closing(_TiffPages(path, task.frames)) as pages:
            yield lambda frame: pages.add(_pixels(frame, settings))
    else:
        yield lambda frame: _write_image(folder / _name(task, frame), _pixels(frame, settings))


def _name(task: Task, frame: Frame) -> str:
    if task.form == "numbered":
        return task.numbered(frame.index)
    return task.outputs[frame.index if task.form == "each" else 0]


def _pixels(frame: Frame, settings: OutputSettings) -> NDArray[Any]:
    """Grey, or RGB."""
    assert frame.raw is not None and frame.image is not None
    if settings.export == "celsius":
        return frame.celsius()
    if settings.export == "counts":
        return frame.raw
    if overlay := Overlay(settings.overlay):
        return overlay.draw(frame, settings.palette)
    colours = palette(settings.palette)
    is_grey = bool((colours == colours[:, :1]).all())
    return np.take(colours[:, 0] if is_grey else colours, frame.image, axis=0)


def _write_image(path: Path, pixels: NDArray[Any]) -> None:
    if path.exists():
        raise UsageError(
            "there is more than one frame, and the output is one image; "
            "write a folder, a video or a .tiff, or give --frames 1"
        )
    if path.suffix.lower() in _TIFF:
        with contextlib.closing(_TiffPages(path, 1)) as pages:
            pages.add(pixels)
        return
    if path.suffix == ".npy":
        np.save(path, pixels)
        return
    encoded, data = cv2.imencode(path.suffix, pixels[..., ::-1] if pixels.ndim == 3 else pixels)
    if not encoded:
        raise StreamerError(f"this picture cannot be written as {path.suffix}; try .png")
    path.write_bytes(data.tobytes())


class _TiffPages:
    def __init__(self, path: Path, expected: int | None) -> None:
        self._path = path
        self._expected = expected
        self._file: Any = None

    def add(self, pixels: NDArray[Any]) -> None:
        import tifffile

        if self._file is None:
            big = self._expected is None or self._expected * pixels.nbytes > _PLAIN_TIFF_BYTES
            self._file = tifffile.TiffWriter(self._path, bigtiff=big)
        self._file.write(
            pixels, photometric="rgb" if pixels.ndim == 3 else "minisblack", metadata=None
        )

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
