"""A driver's bytes as rows of pixels. The shape that a driver claims is never trusted."""

import numpy as np
from numpy.typing import NDArray

from streamer.capture.cameras.backend import Format
from streamer.capture.cameras.profile import TWO_BYTE_FORMATS
from streamer.frame import Image

_PIXEL_BYTES = {"BGR3": 3} | dict.fromkeys(TWO_BYTE_FORMATS, 2)


def to_pixels(data: NDArray[np.uint8], layout: Format, stride: int, bits: int) -> Image | None:
    """Counts for 16 bits and brightness for 8; None if the buffer is not a whole frame."""
    if layout.code == "MJPG":
        return _decode_jpeg(data, layout, colour=False)
    rows = _rows(data, layout.width * _PIXEL_BYTES.get(layout.code, 1), layout.height, stride)
    if rows is None:
        return None
    if bits == 16:
        return np.ascontiguousarray(rows).view("<u2")
    if layout.code == "BGR3":
        import cv2

        return cv2.cvtColor(rows.reshape(layout.height, -1, 3), cv2.COLOR_BGR2GRAY)
    if layout.code in TWO_BYTE_FORMATS:
        return rows[:, 1::2] if layout.code == "UYVY" else rows[:, ::2]
    return rows  # GREY, or the brightness plane that YU12 and NV12 begin with


def to_colours(data: NDArray[np.uint8], layout: Format, stride: int) -> Image | None:
    """An 8-bit format as RGB, or as grey if it has no colour; None if it is not whole."""
    import cv2

    code, width, height = layout
    if code == "GREY":
        return _rows(data, width, height, stride)
    if code == "MJPG":
        bgr = _decode_jpeg(data, layout, colour=True)
        return None if bgr is None else cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB)
    if code != "BGR3" and (width % 2 or (code not in TWO_BYTE_FORMATS and height % 2)):
        return to_pixels(data, layout, stride, 8)  # OpenCV converts only whole pairs of pixels
    if code in _PIXEL_BYTES:
        rows = _rows(data, width * _PIXEL_BYTES[code], height, stride)
        conversion = {
            "BGR3": cv2.COLOR_BGR2RGB,
            "YUYV": cv2.COLOR_YUV2RGB_YUYV,
            "UYVY": cv2.COLOR_YUV2RGB_UYVY,
        }[code]
        return None if rows is None else cv2.cvtColor(rows.reshape(height, width, -1), conversion)
    # The planes' padding scales with their width, so it converts as more columns.
    padded = stride if stride > width and data.size >= stride * height * 3 // 2 else width
    planes = _rows(data, padded, height * 3 // 2, padded)
    conversion = cv2.COLOR_YUV2RGB_I420 if code == "YU12" else cv2.COLOR_YUV2RGB_NV12
    return None if planes is None else cv2.cvtColor(planes, conversion)[:, :width]


def _rows(data: NDArray[np.uint8], length: int, count: int, stride: int) -> Image | None:
    if stride < length or data.size == length * count:
        stride = length
    if data.size < stride * (count - 1) + length:  # the last row needs no padding
        return None
    return np.ndarray((count, length), np.uint8, data.data, strides=(stride, 1))


def _decode_jpeg(data: NDArray[np.uint8], layout: Format, colour: bool) -> Image | None:
    import cv2

    # The decoder would fill a picture that was cut short with grey. Coded data never holds the
    # end marker, but a thumbnail in the header may.
    content = data.tobytes()
    if not 0 < content.rfind(b"\xff\xda") < content.rfind(b"\xff\xd9"):
        return None
    try:
        picture = cv2.imdecode(data, cv2.IMREAD_COLOR if colour else cv2.IMREAD_GRAYSCALE)
    except cv2.error:
        return None
    if picture is None or picture.shape[:2] != (layout.height, layout.width):
        return None
    return picture
