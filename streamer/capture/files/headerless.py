"""Raw frames with no header, whose size the user gives."""

import contextlib
import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.byte_order import roughness
from streamer.capture.files.camera_words import CameraWords
from streamer.capture.files.reader import Reader, ReaderHost
from streamer.capture.files.stacks import Stack, StackReader
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.files.video import Video
from streamer.capture.frame_size import parse_frame_size, parse_pixel_type
from streamer.frame import Frame

_USUAL_SIZES = (
    *((1280, 1024), (1024, 768), (640, 512), (640, 480), (384, 288), (336, 256), (320, 256)),
    *((320, 240), (256, 384), (256, 192), (160, 120), (80, 60)),
)


class Headerless(StackReader):
    """The reader of a camera's frames as they were dumped to a file."""

    kind = "headerless frames"
    _is_checked = False

    def stacks(self) -> list[Stack]:
        options, size = self.source.options, self.path.stat().st_size
        if options.frame_size is None:
            raise Unreadable(
                "nothing in this file says what it is; if it holds raw frames, "
                f"give their size with --frame-size WxH{_sizes_that_fit(size)}"
            )
        width, height = parse_frame_size(options.frame_size)
        dtype = np.dtype(parse_pixel_type(options.pixel_type or "uint16"))
        stack = Stack(
            lambda: self.path.open("rb"), size, options.header_bytes, 1, (height, width), dtype
        )
        if not stack.whole_frames:
            raise Unreadable(
                f"a frame of {width}×{height} takes {stack.frame_bytes} bytes, and there are only "
                f"{max(size - stack.offset, 0)}; check --frame-size and --pixel-type"
            )
        return [stack._replace(frames=-((stack.offset - size) // stack.frame_bytes))]

    @functools.cached_property
    def _words(self) -> CameraWords:
        return CameraWords(self.source)

    def _frame(self, pixels: NDArray[Any]) -> Frame:
        if pixels.itemsize == 2 and not self._is_checked:
            self._is_checked = True
            if roughness(pixels) > 8 * roughness(pixels.byteswap()) > 0 and np.ptp(pixels) > 3e4:
                self.source.warn_once(
                    "the bytes of each pixel seem swapped; try the other byte order "
                    "(--pixel-type uint16 or uint16be), or check --header-bytes"
                )
        if pixels.dtype == np.uint16 and (frame := self._words.frame(pixels)):
            return frame
        return self.frame_of(pixels)

    def _cut_short(self, stack: Stack) -> str:
        rest = (stack.size - stack.offset) % stack.frame_bytes
        return (
            f"{rest} bytes are left after the last whole frame; the file is cut short, "
            f"or else --frame-size, --pixel-type or --header-bytes is wrong"
        )


def unless_video(path: Path, source: ReaderHost) -> Reader:
    """For a file that is named like raw frames, where no size was given."""
    with contextlib.suppress(Unreadable):
        (video := Video(path, source)).describe()
        return video
    return Headerless(path, source)


def _sizes_that_fit(size: int) -> str:
    sizes = [f"{w}x{h}" for w, h in _USUAL_SIZES if size % (2 * w * h) == 0]
    return f" (its length suits {' or '.join(sizes[:3])} at 16 bits)" if sizes else ""
