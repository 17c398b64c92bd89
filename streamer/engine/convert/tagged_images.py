"""Counts and temperatures as TIFF or PNG, with the tags that photogrammetry and maps need."""

import struct
import zlib
from datetime import UTC, datetime
from typing import Any

from numpy.typing import NDArray

from streamer import meta, readout
from streamer.capture.files import exif, xmp
from streamer.capture.files.ifd import grey_layout, pack_tags
from streamer.capture.files.picture_tags import PNG_XMP
from streamer.frame import Frame
from streamer.photo_tags import (
    BYTE,
    GEO_TAGS,
    LONG,
    RATIONAL,
    SHORT,
    Directory,
    Entry,
    Gps,
    PhotoTags,
    Tag,
)

# Software, time, artist, copyright, and DNG's model and serial number. The rest is on the pixels.
_MAIN_TAGS = (Tag.MAKE, Tag.MODEL, 305, 306, 315, 33432, 50708, 50735)
# The maker's note and the interoperability directory point into the old file. The others describe
# its coding, its colours and places in its picture.
_STALE_TAGS = (0x927C, 0xA005, 0x9101, 0x9102, 0xA001, 0x9214, 0xA214)
# XMP that is measured in pixels, and how many of its numbers are.
_IN_PIXELS = {
    "CalibratedFocalLength": 1,
    "CalibratedOpticalCenterX": 1,
    "CalibratedOpticalCenterY": 1,
    "DewarpData": 4,
}
# Baseline TIFF wants a resolution: square pixels, in no unit.
_NO_RESOLUTION = {
    282: Entry.of_numbers(RATIONAL, 1),
    283: Entry.of_numbers(RATIONAL, 1),
    296: Entry.of_numbers(SHORT, 1),
}
_PNG_HEADER_BYTES = 33


def export_tags(frame: Frame, pixels: NDArray[Any]) -> PhotoTags | None:
    """The source's tags, made true of these pixels. None if there is nothing to tell."""
    own, position = frame.tags or PhotoTags(), meta.POSITION.get(frame) or {}
    kept = _MAIN_TAGS if exif.orientation(own) > 1 else _MAIN_TAGS + GEO_TAGS
    tags = PhotoTags(
        Directory({tag: entry for tag, entry in own.main.items() if tag in kept}),
        own.exif.without(_STALE_TAGS),
        _gps(own.gps, position),
        own.xmp.rstrip(b"\0"),
    )
    if tags.gps and frame.time_ns > 0 and Tag.TAKEN not in tags.exif:
        taken = datetime.fromtimestamp(frame.time_ns // 10**9, UTC)
        tags.exif[Tag.TAKEN] = Entry.of_text(f"{taken:%Y:%m:%d %H:%M:%S}")
        tags.exif[Tag.TAKEN_FRACTION] = Entry.of_text(f"{frame.time_ns // 10**6 % 1000:03d}")
        tags.exif[Tag.ZONE] = Entry.of_text("+00:00")
    if not (tags.main or tags.exif or tags.gps or tags.xmp):
        return None
    if pixels.dtype.kind == "f" or frame.calibration != exif.stated_calibration(own):
        tags.xmp = xmp.replace(tags.xmp, "TlinearGain", "0")  # FLIR's word for none
    _fit(tags, own, pixels.shape[1], pixels.shape[0])
    return tags


def tiff_bytes(pixels: NDArray[Any], tags: PhotoTags, no_data: float | None) -> bytes:
    main = grey_layout(pixels.shape[1], pixels.shape[0], pixels.dtype, pixels.nbytes)
    main.update(_NO_RESOLUTION | tags.main)
    if tags.xmp:
        main[Tag.XMP] = Entry(BYTE, tags.xmp)
    if no_data is not None:
        main[Tag.NO_DATA] = Entry.of_text(str(no_data))
    little = pixels.astype(pixels.dtype.newbyteorder("<"), copy=False)
    return pack_tags(PhotoTags(main, tags.exif, tags.gps), little.tobytes())


def png_with(png: bytes, tags: PhotoTags | None, no_data: float | None) -> bytes:
    chunks = []
    if tags:
        chunks.append(b"eXIf" + pack_tags(tags.off_the_map()))
    if tags and tags.xmp:
        chunks.append(b"iTXt" + PNG_XMP + bytes(4) + tags.xmp)
    if no_data is not None:
        chunks.append(b"tRNS" + struct.pack(">H", no_data))
    added = b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
    return png[:_PNG_HEADER_BYTES] + added + png[_PNG_HEADER_BYTES:]


def _gps(own: Directory, position: dict[str, Any]) -> Directory:
    """The photo's own, with whatever it lacks of the position, or states in a way of its own."""
    gps = Directory({tag: entry for tag, entry in own.items() if tag < 256})
    latitude, longitude, altitude = (
        readout.number(position.get(name)) for name in ("latitude", "longitude", "altitude")
    )
    if latitude is None or longitude is None:
        return gps
    is_stated = bool(exif.gps_position(own))
    for tag, letter_tag, degrees, letters in (
        (Gps.LATITUDE, Gps.NORTH, latitude, "NS"),
        (Gps.LONGITUDE, Gps.EAST, longitude, "EW"),
    ):
        gps[letter_tag] = Entry.of_text(letters[degrees < 0])
        if not is_stated or gps[tag].kind != RATIONAL:
            minutes, seconds = divmod(abs(degrees) * 3600, 60)
            gps[tag] = Entry.of_numbers(RATIONAL, *divmod(minutes, 60), seconds)
    if altitude is not None:
        gps[Gps.BELOW_SEA] = Entry.of_numbers(BYTE, altitude < 0)
        if not is_stated or Gps.ALTITUDE not in gps or gps[Gps.ALTITUDE].kind != RATIONAL:
            gps[Gps.ALTITUDE] = Entry.of_numbers(RATIONAL, abs(altitude))
    gps[Gps.VERSION] = Entry.of_numbers(BYTE, 2, 3, 0, 0)
    return gps


def _fit(tags: PhotoTags, own: PhotoTags, width: int, height: int) -> None:
    """The old tags describe a picture that may be an enlargement, or lie on its side."""
    across = own.exif.number(Tag.PIXELS_ACROSS) or own.width
    down = own.exif.number(Tag.PIXELS_DOWN) or own.height
    factor = max(width, height) / max(across, down) if min(across, down) >= 1 else 1
    axes = Tag.FOCAL_PLANE_X, Tag.FOCAL_PLANE_Y
    is_on_side = (across - down) * (width - height) < 0
    if factor != 1 or is_on_side:
        for new, old in zip(axes, axes[::-1] if is_on_side else axes, strict=True):
            if (density := own.exif.number(old)) > 0:
                tags.exif[new] = Entry.of_numbers(RATIONAL, density * factor)
    for name, count in _IN_PIXELS.items() if factor != 1 else ():
        tags.xmp = xmp.scale(tags.xmp, name, factor, count)
    stated = {"ImageWidth": width, "ImageLength": height, "Orientation": 1}
    for name, value in (stated | {"PixelXDimension": width, "PixelYDimension": height}).items():
        tags.xmp = xmp.replace(tags.xmp, name, str(value))
    tags.main[Tag.ORIENTATION] = Entry.of_numbers(SHORT, 1)
    if tags.exif:
        tags.exif[Tag.PIXELS_ACROSS] = Entry.of_numbers(LONG, width)
        tags.exif[Tag.PIXELS_DOWN] = Entry.of_numbers(LONG, height)
