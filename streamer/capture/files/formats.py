"""Which reader a file needs, told by its content: real footage is often named wrongly."""

import re
from pathlib import Path

HEAD_BYTES = 4096

# The first match wins. Readers load on demand, to keep start-up short.
_SIGNATURES = (
    (rb"\x89PNG\r\n\x1a\n", "stills:Png"),
    (rb"\xff\xd8\xff", "stills:Jpeg"),
    (rb"II[*+]\0|MM\0[*+]", "tiff:Tiff"),
    (rb"\x93NUMPY", "npy:Npy"),
    (rb"[FA]FF\0", "flir:Flir"),
    (rb"BM.{4}\0\0\0\0", "stills:Bmp"),
    (rb"P[1-6]\s+[#\d]", "stills:Pnm"),
    (rb"RIFF.{4}WEBP", "stills:Webp"),
    (rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51", "stills:Jpeg2000"),
    (rb"\x1a\x45\xdf\xa3", "video:Video"),
    (
        rb".{4}(ftyp|moov|mdat)|RIFF.{4}AVI |G.{187}G.{187}G.{187}G|\0\0\0?\x01[\x09\x40\x67\xba]"
        rb"|FLV\x01|GIF8[79]a|YUV4MPEG2|nut/multimedia|\x30\x26\xb2\x75",
        "video:Video",
    ),
)


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def by_signature(head: bytes) -> str | None:
    return next((name for mark, name in _SIGNATURES if re.match(mark, head, re.DOTALL)), None)


def reader_name(head: bytes) -> str:
    """The reader as `module:class`. FFmpeg gets whatever is neither known nor text."""
    return by_signature(head) or "video:Video"
