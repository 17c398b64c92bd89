"""Where PNG, WebP and JPEG files keep their EXIF and XMP."""

import dataclasses
import io
import struct
import zlib
from collections.abc import Iterator

from streamer.capture.files.ifd import MAX_TAG_BYTES, read_tags
from streamer.capture.files.jpeg_parts import JpegParts
from streamer.photo_tags import PhotoTags

PNG_XMP = b"XML:com.adobe.xmp\0"
_JPEG_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_MAX_CHUNKS = 100_000


def jpeg_tags(jpeg: JpegParts) -> PhotoTags:
    packets = (body for body in jpeg.apps.get(1, ()) if body.startswith(_JPEG_XMP))
    packet = next(packets, b"").removeprefix(_JPEG_XMP)
    return dataclasses.replace(jpeg.exif.tags, xmp=packet, width=jpeg.width, height=jpeg.height)


def png_tags(data: bytes) -> PhotoTags:
    tags, packet = PhotoTags(), b""
    for name, body in _chunks(data, is_png=True):
        if name == b"eXIf":
            tags = _exif(body)
        elif name == b"iTXt" and body.startswith(PNG_XMP):
            flags, rest = body[len(PNG_XMP) :][:2], body[len(PNG_XMP) + 2 :]
            packet = rest.split(b"\0", 2)[-1]
            packet = _inflated(packet) if flags == b"\1\0" else packet
    width, height = struct.unpack(">II", data[16:24].ljust(8, b"\0"))
    return dataclasses.replace(tags, xmp=packet, width=width, height=height)


def webp_tags(data: bytes) -> PhotoTags:
    chunks = dict(_chunks(data, is_png=False))
    return dataclasses.replace(_exif(chunks.get(b"EXIF", b"")), xmp=chunks.get(b"XMP ", b""))


def _exif(body: bytes) -> PhotoTags:
    return read_tags(io.BytesIO(body.removeprefix(b"Exif\0\0")))


def _inflated(data: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, MAX_TAG_BYTES)
    except zlib.error:
        return b""


def _chunks(data: bytes, is_png: bool) -> Iterator[tuple[bytes, bytes]]:
    """The names and bodies of the chunks that may hold tags."""
    at = 8 if is_png else 12
    for _ in range(_MAX_CHUNKS):
        if at + 8 > len(data):
            return
        if is_png:
            length, name = struct.unpack_from(">I4s", data, at)
        else:
            name, length = struct.unpack_from("<4sI", data, at)
        if name in (b"eXIf", b"iTXt", b"EXIF", b"XMP ") and length <= MAX_TAG_BYTES:
            yield name, data[at + 8 : at + 8 + length]
        at += 8 + length + (4 if is_png else length % 2)
