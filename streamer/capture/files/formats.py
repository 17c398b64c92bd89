"""Which reader a file needs, told by its content: real footage is often named wrongly."""

import re
from pathlib import Path

from streamer.capture.files.unreadable import Unreadable
from streamer.textfiles import decode_text

HEAD_BYTES = 4096

# The first match wins. Readers load on demand, to keep start-up short.
_SIGNATURES = (
    (rb"\x89PNG\r\n\x1a\n.{,200}\0\0\0\x08acTL", "video:Video"),
    (rb"\x89PNG\r\n\x1a\n", "stills:Png"),
    (rb"\xff\xd8\xff", "jpeg:JpegFile"),
    (rb"II[*+]\0|MM\0[*+]", "tiff:Tiff"),
    (rb"\x93NUMPY", "npy:Npy"),
    (rb"[FA]FF\0", "flir:Flir"),
    (rb"BM.{4}\0\0\0\0", "stills:Bmp"),
    (rb"P[2356]\s+[#\d]", "stills:Pnm"),
    (rb"RIFF.{4}WEBP", "stills:Webp"),
    (rb"\x1a\x45\xdf\xa3", "matroska:Matroska"),
    (
        rb".{4}(ftyp(?!M4A)|moov|mdat)|RIFF.{4}AVI |G.{187}G.{187}G.{187}G"
        rb"|\0\0\0?\x01[\x09\x40\x67\xba]|FLV\x01|GIF8[79]a|YUV4MPEG2|nut/multimedia",
        "video:Video",
    ),
)
_PLAYLIST = r"\s*(#EXTM3U|ffconcat\b|file\s+'|\[playlist\]|(<\?xml[^>]*>\s*)?<MPD\b)"


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def by_signature(head: bytes) -> str | None:
    return next((name for mark, name in _SIGNATURES if re.match(mark, head, re.DOTALL)), None)


def is_table(head: bytes) -> bool:
    """Whether this is text that is mostly numbers, unlike a licence or a log."""
    text = _text(head) or ""
    digits, letters = len(re.findall(r"\d", text)), len(re.findall(r"[^\W\d]", text))
    return digits > 2 * letters and "-->" not in text


def reader_name(path: Path) -> str:
    """The reader as `module:class`. FFmpeg gets whatever is neither known nor text."""
    head = read_head(path)
    if not head:
        raise Unreadable("the file is empty; copy or record it again")
    if path.suffix.lower() in (".mjpeg", ".mjpg"):  # it starts exactly like one JPEG
        return "video:Video"
    if name := by_signature(head):
        return name
    if head.startswith(b"PK\3\4"):
        raise Unreadable("this is a zip archive or a workbook; unpack it, or save the sheet as CSV")
    if (text := _text(head)) is not None:
        if re.match(r"\s*v=0\s", text):
            raise Unreadable(
                "no SDP file is needed; give rtp://0.0.0.0:PORT, with its m=video port"
            )
        if re.match(r"\s*\d+\s+[\d:,.]+ --> ", text):
            raise Unreadable("these are subtitles; give the video, which finds them by its name")
        if re.match(_PLAYLIST, text):
            raise Unreadable("playlists are not followed; give the files, a folder or the URL")
        return "table:Table"
    if path.suffix.lower() in (".seq", ".csq"):  # the frames after a damaged first header
        return "flir:Flir"
    return "video:Video"


def _text(head: bytes) -> str | None:
    text = decode_text(head)
    controls = len(re.findall(r"[\0-\x08\x0e-\x19\x1b-\x1f]", text))
    return text if controls <= len(text) // 200 else None
