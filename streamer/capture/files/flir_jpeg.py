"""FLIR's radiometric JPEG: one FFF frame, spread over APP1 segments."""

import io

from streamer.capture.files import fff
from streamer.capture.files.flir import read_frame
from streamer.capture.files.jpeg_parts import RADIOMETRY_DAMAGED, JpegParts, ThermalPhoto
from streamer.capture.files.unreadable import Unreadable


def find_photo(jpeg: JpegParts) -> ThermalPhoto | None:
    segments = [
        body for body in jpeg.apps.get(1, ()) if body.startswith(b"FLIR\0") and len(body) >= 8
    ]
    if not segments:
        return None
    parts = {part[6]: part[8:] for part in segments}
    if sorted(parts) != list(range(len(parts))) or len(parts) <= segments[0][7]:
        raise Unreadable(RADIOMETRY_DAMAGED)
    file = io.BytesIO(b"".join(parts[number] for number in range(len(parts))))
    directory = fff.read_directory(file, 0)
    if directory is None:
        raise Unreadable(RADIOMETRY_DAMAGED)
    if fff.RAW not in directory.records:  # a visible-light photo
        return None
    camera = fff.read_camera(file, directory)
    return ThermalPhoto(
        "FLIR radiometric JPEG",
        lambda source: read_frame(file, directory, camera, source),
        camera.model,
        fff.read_time(file, directory),
    )
