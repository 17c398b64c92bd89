"""InfiRay's two kinds of photo: IRG files from hand-held cameras, and the phone app's JPEG."""

import struct
from pathlib import Path

import numpy as np

from streamer.capture.files.jpeg_parts import RADIOMETRY_DAMAGED, JpegParts, ThermalPhoto
from streamer.capture.files.reader import Reader
from streamer.capture.files.stills import read_picture
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import Source, SourceInfo
from streamer.frame import Frame, Image
from streamer.radiometry import ZERO_CELSIUS, Linear

# Counts to a kelvin, by an IRG's first two bytes and the flags after its first two descriptors.
_IRG_STEPS = {(0xABBA, 0, 0): 10, (0xACCA, 0, 1): 16}
_APP_STEPS = 64
_APP_SENSOR = (192, 256)  # rows and columns of the one camera whose scale is confirmed
_APP_HEADER = struct.Struct("<32xQ8xQ2xHHB")
_APP_TRUSTED_CELSIUS = 150  # the top of the camera's normal range


class Irg(Reader):
    """The reader of IRG photos, which InfiRay's cameras write under many brands."""

    def describe(self) -> SourceInfo:
        return SourceInfo(kind="InfiRay IRG photo", frame_count=1)

    def frames(self, start: Mark) -> Frames:
        data = read_picture(self.path)
        if len(data) < 22:
            raise Unreadable("the IRG photo is cut short")
        magic, header, preview, first_flag, rows, columns, second_flag = struct.unpack_from(
            "<HH4x4sB4xHHB", data
        )
        if preview != struct.pack("<HH", rows, columns):
            raise Unreadable("the IRG photo's header is damaged")
        check_size(columns, rows)
        if len(data) < header + 3 * rows * columns:
            raise Unreadable("the IRG photo is cut short")
        counts = np.frombuffer(data, "<u2", rows * columns, header + rows * columns)
        frame = Frame(raw=counts.reshape(rows, columns).astype(np.uint16))
        if steps := _IRG_STEPS.get((magic, first_flag, second_flag)):
            frame.calibration = Linear(1 / steps, -ZERO_CELSIUS)
        else:
            _warn_of_counts(self.source, "this kind of IRG photo (such as Autel's)", 0.1)
        yield frame


def note_on_screenshot(path: Path) -> str:
    """A warning if this JPEG is the screenshot that goes with an IRG photo."""
    for photo in (path.with_suffix(".irg"), path.with_suffix(".IRG")):
        if photo.is_file():
            return f"this is only a screenshot; its temperatures are in {photo.name}"
    return ""


def find_app_photo(jpeg: JpegParts) -> ThermalPhoto | None:
    header = next((body for body in jpeg.apps.get(2, ()) if body[4:9] == b"IJPEG"), None)
    if header is None:
        return None
    return ThermalPhoto("InfiRay radiometric JPEG", lambda source: _app_frame(jpeg, header, source))


def _app_frame(jpeg: JpegParts, header: bytes, source: Source) -> Frame:
    data = jpeg.app(3)
    if len(header) < _APP_HEADER.size:
        raise Unreadable(RADIOMETRY_DAMAGED)
    offset, size, columns, rows, bits = _APP_HEADER.unpack_from(header)
    if bits == 8:  # the header then counts bytes
        columns, rows = (columns, rows // 2) if rows > columns else (columns // 2, rows)
    if not 0 < size == 2 * rows * columns <= len(data) - offset:
        raise Unreadable(RADIOMETRY_DAMAGED)
    check_size(columns, rows)
    counts: Image = np.frombuffer(data, "<u2", rows * columns, offset).reshape(rows, columns)
    frame = Frame(raw=_turned_as_shown(counts, jpeg).astype(np.uint16))
    if sorted(counts.shape) != sorted(_APP_SENSOR):
        _warn_of_counts(source, f"InfiRay's {columns}×{rows} cameras", 1 / _APP_STEPS)
        return frame
    frame.calibration = Linear(1 / _APP_STEPS, -ZERO_CELSIUS)
    if counts.max() > frame.calibration.to_counts(_APP_TRUSTED_CELSIUS):
        source.warn_once(
            f"above {_APP_TRUSTED_CELSIUS} °C these temperatures are unconfirmed, "
            "and may be tens of degrees higher than the app's"
        )
    return frame


def _turned_as_shown(counts: Image, jpeg: JpegParts) -> Image:
    """The matrix lies as the sensor does. In an upright photo that is a quarter turn off."""
    is_across = (jpeg.height > jpeg.width) != (len(counts) > counts.shape[1])
    return np.rot90(counts, -1) if is_across else counts


def _warn_of_counts(source: Source, what: str, likely_scale: float) -> None:
    if source.options.scale is None:
        source.warn_once(
            f"no scale has been confirmed for {what}, so it gives counts and no temperatures; "
            f"try --scale {likely_scale:g} --offset -273.15, and compare with the camera's figures"
        )
