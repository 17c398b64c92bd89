"""DJI's R-JPEG. Its family is told by its segments, as one model may write several."""

import math
import struct
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from streamer.capture.files.dji import formulas
from streamer.capture.files.dji.formulas import Photo
from streamer.capture.files.dji.settings import NoTemperatures
from streamer.capture.files.jpeg_parts import RADIOMETRY_DAMAGED, JpegParts, ThermalPhoto
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.source import Source
from streamer.frame import Frame, Image
from streamer.radiometry import Curve

_MARK = b"\xff\xd2\xd1\xff"
_USUAL_SHAPES = ((512, 640), (1024, 1280))
_OLD_IIRP_BYTES = 224


class _Family(NamedTuple):
    formula: Callable[[Photo], Curve]
    size_layout: str = ""  # of the width and the height among the fields, where they are stated
    is_signed: bool = False


# By how APP4 begins.
_FAMILIES = {
    _MARK + b"iirp": _Family(formulas.iirp, "<157xHH"),
    _MARK + b"girp": _Family(formulas.girp, is_signed=True),
    _MARK + b"hirp": _Family(formulas.unconfirmed, "<40xII"),
    b"\xaa\x55\x12\x06": _Family(formulas.dirp),
}
_OLD_IIRP = _Family(formulas.old_iirp)
_XT_S = _Family(formulas.xt_s, is_signed=True)
_UNKNOWN = _Family(formulas.unconfirmed)


def find_photo(jpeg: JpegParts) -> ThermalPhoto | None:
    if fields := next((body for body in jpeg.apps.get(2, ()) if body.startswith(b"Plug")), None):
        family, data, table = _XT_S, jpeg.app(4), jpeg.app(3)
    else:
        fields, data, table = jpeg.app(4), jpeg.app(3), jpeg.app(5)
        unmarked = _OLD_IIRP if len(fields) == _OLD_IIRP_BYTES else _UNKNOWN
        family = next((f for mark, f in _FAMILIES.items() if fields.startswith(mark)), unmarked)
    is_marked = family not in (_OLD_IIRP, _UNKNOWN)
    is_dji = is_marked or jpeg.exif.make == "DJI"
    shape = _stated_shape(family, fields) or _likely_shape(jpeg, len(data), is_dji)
    if shape is None or 2 * math.prod(shape) != len(data):
        if is_marked or (is_dji and len(jpeg.apps.get(3, ())) > 1):
            raise Unreadable(RADIOMETRY_DAMAGED)
        return None
    check_size(shape[1], shape[0])
    counts = np.frombuffer(data, "<u2").reshape(shape)
    return ThermalPhoto("DJI R-JPEG", partial(_read, family, counts, fields, table))


def _stated_shape(family: _Family, fields: bytes) -> tuple[int, int] | None:
    if not 0 < struct.calcsize(family.size_layout) <= len(fields):
        return None
    width, height = struct.unpack_from(family.size_layout, fields)
    return height, width


def _likely_shape(jpeg: JpegParts, size: int, is_dji: bool) -> tuple[int, int] | None:
    """The picture may be an enlargement of the counts, so only its proportions tell."""
    for rows, columns in _USUAL_SHAPES:
        if is_dji and 2 * rows * columns == size:
            return rows, columns
    if size < 128 or not (jpeg.width and jpeg.height):
        return None
    columns = max(round(math.sqrt(size / 2 * jpeg.width / jpeg.height)), 1)
    rows = size // 2 // columns
    return (rows, columns) if rows * jpeg.width == columns * jpeg.height else None


def _read(family: _Family, counts: Image, fields: bytes, table: bytes, source: Source) -> Frame:
    raw, values = counts.astype(np.uint16), np.arange(65536, dtype=np.float64)
    if family.is_signed and raw.max() >= 0x8000:
        source.warn_once("there are negative counts, so 32768 is added to all")
        raw, values = raw ^ np.uint16(0x8000), values - 0x8000
    frame = Frame(raw=raw)
    if source.options.scale is not None:
        return frame
    photo = Photo(raw, values, fields, table, source.options.corrections, source.warn_once)
    try:
        with np.errstate(all="ignore"):
            frame.calibration = family.formula(photo)
    except NoTemperatures as reason:
        source.warn_once(f"counts only, with no temperatures: {reason}")
    return frame
