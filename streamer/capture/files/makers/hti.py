"""The photos of HTI's hand-held cameras: a screenshot, a visible photo, then the temperatures."""

import re
import struct

import numpy as np

from streamer.capture.files.jpeg_parts import JpegParts, ThermalPhoto
from streamer.capture.source import Source
from streamer.frame import Frame
from streamer.photo_tags import printable
from streamer.radiometry import Linear

_KIND = "HTI radiometric JPEG"
_SIGNED_SHIFT = 32768
_TENTHS = Linear(0.1, -_SIGNED_SHIFT / 10)
_SIZE_AFTER_PICTURE = re.compile(rb"\xff\xd9(.[\0-\x04].[\0-\x04])", re.DOTALL)
_SMALLEST_SIDE = 8


def find_photo(jpeg: JpegParts) -> ThermalPhoto | None:
    data = jpeg.data
    visible = data.find(b"\xff\xd9\xff\xd8", jpeg.scan)
    end = data.find(b"\xff\xd9", visible + 2) if visible > 0 else -1
    if end < 0 or not (found := _SIZE_AFTER_PICTURE.match(data, end)):
        return None
    width, height = struct.unpack("<HH", found[1])
    if min(width, height) < _SMALLEST_SIDE:
        return None
    second = found.end() + 2 * width * height  # an 8-bit picture, behind the same size
    if data[second : second + 4] != found[1]:
        warning = "this seems to be a damaged HTI photo, so only its preview is used"
        return ThermalPhoto("JPEG image", None, warning=warning)

    def read(source: Source) -> Frame:
        tenths = np.frombuffer(data, "<i2", width * height, found.end()).reshape(height, width)
        raw = (tenths.astype(np.int32) + _SIGNED_SHIFT).astype(np.uint16)
        return Frame(raw=raw, calibration=_TENTHS)

    model = second + 4 + width * height + 4
    return ThermalPhoto(_KIND, read, camera=printable(data[model : model + 20]))
