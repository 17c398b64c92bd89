"""The brightness of a decoded picture, at its own depth."""

import functools

import av
import cv2
import numpy as np
from av.video.reformatter import ColorRange

from streamer.frame import Image

# Formats with luma between other samples: where the first one is, and the distance to the next.
_INTERLEAVED = {
    "yuyv422": (0, 2),
    "yvyu422": (0, 2),
    "uyvy422": (1, 2),
    "ya8": (0, 2),
    "ya16be": (0, 2),
    "ya16le": (0, 2),
}


def to_luma(frame: av.VideoFrame) -> Image:
    """A new uint8 array, or uint16 for a format of more than 8 bits.

    Deep grey keeps its counts. Colour becomes luma, and limited range is expanded to full.
    """
    name, bits = frame.format.name, frame.format.components[0].bits
    if name == "pal8":
        indices, alpha_first = frame.to_ndarray()
        return rgb_to_luma(alpha_first[np.newaxis, :, 1:])[0].take(indices)
    if frame.format.is_rgb:
        return rgb_to_luma(frame.to_ndarray(format="rgb48le" if bits > 8 else "rgb24"))

    grey = name.startswith(("gray", "ya", "mono"))
    plain = name.startswith(("gray", "yuv", "nv")) and 8 <= bits <= 16 and "f16" not in name
    if not plain and name not in _INTERLEAVED:
        if grey:
            return to_luma(frame.reformat(format="gray16le" if bits > 8 else "gray"))
        return rgb_to_luma(frame.to_ndarray(format="rgb48le" if bits > 8 else "rgb24"))

    if grey:
        limited = bits == 8 and frame.color_range == ColorRange.MPEG
    else:
        limited = not name.startswith("yuvj") and frame.color_range != ColorRange.JPEG
    luma = _first_plane(frame, bits)
    if not limited:
        return luma.astype(luma.dtype.newbyteorder("="), order="C")
    table = _expansion(bits)
    return cv2.LUT(luma, table) if bits == 8 else table.take(luma, mode="clip")


def rgb_to_luma(rgb: Image) -> Image:
    """Rec. 601 luma of RGB or RGBA, uint8 or uint16. Grey stored as colour keeps its values."""
    native = np.ascontiguousarray(rgb, rgb.dtype.newbyteorder("="))
    return cv2.cvtColor(native, cv2.COLOR_RGBA2GRAY if rgb.shape[2] == 4 else cv2.COLOR_RGB2GRAY)


def _first_plane(frame: av.VideoFrame, bits: int) -> Image:
    plane = frame.planes[0]
    if plane.line_size < 0:  # bottom-up rows, as BMP and raw AVI store them
        return np.asarray(frame.to_ndarray(format="gray" if bits == 8 else "gray16le"))
    dtype = np.dtype("u1" if bits == 8 else ">u2" if frame.format.is_big_endian else "<u2")
    first, step = _INTERLEAVED.get(frame.format.name, (0, 1))
    return np.ndarray(
        (frame.height, frame.width),
        dtype,
        memoryview(plane),
        offset=first * dtype.itemsize,
        strides=(plane.line_size, step * dtype.itemsize),
    )


@functools.cache
def _expansion(bits: int) -> Image:
    top, unit = 2**bits - 1, 2 ** (bits - 8)
    full = (np.arange(top + 1) - 16 * unit) * (top / (219 * unit))
    return np.rint(full).clip(0, top).astype(np.uint8 if bits == 8 else np.uint16)
