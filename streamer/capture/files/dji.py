"""DJI's R-JPEG."""

import math

import numpy as np

from streamer.capture.files.jpeg_parts import RADIOMETRY_DAMAGED, JpegParts, ThermalPhoto
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.frame import Frame, Image


def find_photo(jpeg: JpegParts) -> ThermalPhoto | None:
    if (counts := _counts(jpeg)) is None:
        return None
    return ThermalPhoto("DJI R-JPEG", lambda source: Frame(raw=counts))


def _counts(jpeg: JpegParts) -> Image | None:
    """Nothing states their size, and the picture may be an enlargement, so its shape is used."""
    data = jpeg.app(3)
    if len(data) < 128:
        return None
    if jpeg.width and jpeg.height:
        width = round(math.sqrt(len(data) / 2 * jpeg.width / jpeg.height))
        for shape in ((len(data) // 2 // max(width, 1), width), (512, 640), (1024, 1280)):
            same_shape = shape[0] * jpeg.width == shape[1] * jpeg.height
            if 2 * math.prod(shape) == len(data) and (same_shape or jpeg.exif.make == "DJI"):
                check_size(shape[1], shape[0])
                return np.frombuffer(data, "<u2").reshape(shape).astype(np.uint16)
    if jpeg.exif.make == "DJI" and len(jpeg.apps[3]) > 1:
        raise Unreadable(RADIOMETRY_DAMAGED)
    return None
