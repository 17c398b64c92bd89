"""Writes a task's frames as a video or as images."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.engine.convert.npy_stack import NpyStack
from streamer.engine.convert.tagged_images import export_tags, png_with, tiff_bytes
from streamer.engine.convert.task import VIDEO_FORMATS, OutputSettings, Task
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.overlay import Overlay
from streamer.palettes import palette
from streamer.photo_tags import Tag

_TIFF = (".tif", ".tiff")
_WITH_ALPHA = (".png", ".webp", *_TIFF)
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
    elif task.form == "file" and suffix in _TIFF and task.frames != 1:
        with contextlib.closing(_TiffPages(path, task.frames)) as pages:
            yield lambda frame: pages.add(_pixels(frame, settings), _marker(frame, settings))
    else:
        yield lambda frame: _write_image(folder / _name(task, frame), frame, settings)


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
        if (marker := _marker(frame, settings)) is None or frame.no_data is None:
            return frame.raw
        return np.where(frame.no_data, frame.raw.dtype.type(marker), frame.raw)
    if overlay := Overlay(settings.overlay):
        return overlay.draw(frame, settings.palette)
    colours = palette(settings.palette)
    is_grey = bool((colours == colours[:, :1]).all())
    return np.take(colours[:, 0] if is_grey else colours, frame.image, axis=0)


def _marker(frame: Frame, settings: OutputSettings) -> float | None:
    """The value of the pixels with no data, if there are any: NaN, or the lowest unused count."""
    if frame.no_data is None or frame.raw is None or settings.export == "picture":
        return None
    if settings.export == "celsius":
        return math.nan
    uses = np.bincount(frame.raw[~frame.no_data], minlength=256**frame.raw.itemsize)
    if uses.all():
        raise StreamerError(
            "every count is in use, so none is left to mark the pixels with no data"
        )
    return int(uses.argmin())


def _write_image(path: Path, frame: Frame, settings: OutputSettings) -> None:
    if path.exists():
        raise UsageError(
            "there is more than one frame, and the output is one image; "
            "write a folder, a video or a .tiff, or give --frames 1"
        )
    pixels, marker = _pixels(frame, settings), _marker(frame, settings)
    tags = None  # a picture gets passed around, so it does not say where it was taken
    if settings.export != "picture":
        tags = export_tags(frame, pixels)
    elif frame.no_data is not None and not settings.overlay and path.suffix.lower() in _WITH_ALPHA:
        colours = [pixels] * (3 if pixels.ndim == 2 else 1)
        pixels = np.dstack([*colours, ~frame.no_data * np.uint8(255)])
    if path.suffix == ".npy":
        np.save(path, pixels)
    elif path.suffix.lower() not in _TIFF:
        path.write_bytes(png_with(_encoded(pixels, path.suffix), tags, marker))
    elif tags:
        path.write_bytes(tiff_bytes(pixels, tags, marker))
    else:
        with contextlib.closing(_TiffPages(path, 1)) as pages:
            pages.add(pixels, marker)


def _encoded(pixels: NDArray[Any], suffix: str) -> bytes:
    if pixels.ndim == 3:
        pixels = pixels[..., [2, 1, 0, 3][: pixels.shape[2]]]
    encoded, data = cv2.imencode(suffix, pixels)
    if not encoded:
        raise StreamerError(f"this picture cannot be written as {suffix}; try .png")
    return data.tobytes()


class _TiffPages:
    def __init__(self, path: Path, expected: int | None) -> None:
        self._path = path
        self._expected = expected
        self._file: Any = None

    def add(self, pixels: NDArray[Any], no_data: float | None) -> None:
        import tifffile

        if self._file is None:
            big = self._expected is None or self._expected * pixels.nbytes > _PLAIN_TIFF_BYTES
            self._file = tifffile.TiffWriter(self._path, bigtiff=big)
        self._file.write(
            pixels,
            photometric="rgb" if pixels.ndim == 3 else "minisblack",
            metadata=None,
            extratags=[] if no_data is None else [(int(Tag.NO_DATA), "s", 0, str(no_data))],
        )

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
