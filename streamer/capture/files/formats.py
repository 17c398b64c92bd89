"""Which reader a file needs, told by its content: real footage is often named wrongly."""

import contextlib
import re
import zlib
from pathlib import Path

from streamer.capture.files.unreadable import Unreadable
from streamer.capture.options import SourceOptions
from streamer.textfiles import decode_text

HEAD_BYTES = 4096

# The first match wins. Readers load on demand, to keep start-up short.
_SIGNATURES = (
    (rb"\x89PNG\r\n\x1a\n.{,200}\0\0\0\x08acTL", "video:Video"),
    (rb"\x89PNG\r\n\x1a\n", "stills:Png"),
    (rb"\xff\xd8\xff", "jpeg:JpegFile"),
    (rb"II[*+]\0|MM\0[*+]", "tiff:Tiff"),
    (rb"\x93NUMPY", "npy:Npy"),
    (rb"PK\x03\x04.{26}[^\0]{1,255}\.npy", "archives:Npz"),
    (rb"(\xca\xac|\xba\xab|\x04\xa0).{6}(.{4})[\0-\3].{4}\2", "makers.infiray:Irg"),
    (rb"CPTV[\1-\x09]H", "makers.cptv:Cptv"),  # inside gzip
    (rb"\xffIRB\0", "makers.unread:InfraTec"),
    (rb"#ROSBAG V2\.0\n", "bags.reader:Ros1Bag"),
    (rb"SQLite format 3\0.*serialization_format", "bags.reader:Ros2Bag"),
    (rb"\x89MCAP0\r\n", "bags.reader:Mcap"),
    (rb"[FA]FF\0", "flir:Flir"),
    (rb"BM.{4}\0\0\0\0", "makers.unread:UniTOrBmp"),
    (rb"P[2356]\s+[#\d]", "stills:Pnm"),
    (rb"RIFF.{4}WEBP", "stills:Webp"),
    (rb"\x1a\x45\xdf\xa3", "matroska:Matroska"),
    (
        rb".{4}(ftyp(?!M4A)|moov|mdat)|RIFF.{4}AVI |G.{187}G.{187}G.{187}G"
        rb"|\0\0\0?\x01[\x09\x40\x67\xba]|FLV\x01|GIF8[79]a|YUV4MPEG2|nut/multimedia",
        "video:Video",
    ),
)
_GZIP, _ZSTD = b"\x1f\x8b\x08", b"\x28\xb5\x2f\xfd"
_RAW_SUFFIXES = (".raw", ".bin", ".dat", ".y16", ".gray", ".yuv")
_PLAYLIST = r"\s*(#EXTM3U|ffconcat\b|file\s+'|\[playlist\]|(<\?xml[^>]*>\s*)?<MPD\b)"


def read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def by_signature(head: bytes) -> str | None:
    if head.startswith(_GZIP):
        with contextlib.suppress(zlib.error):
            inside = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, 16)
            head = inside if inside.startswith(b"CPTV") else head
    return next((name for mark, name in _SIGNATURES if re.match(mark, head, re.DOTALL)), None)


def is_table(head: bytes) -> bool:
    """Whether this is text that is mostly numbers, unlike a licence or a log."""
    text = _text(head) or ""
    digits, letters = len(re.findall(r"\d", text)), len(re.findall(r"[^\W\d]", text))
    return digits > 2 * letters and "-->" not in text


def is_named_as_raw(path: Path) -> bool:
    """Whether it may hold headerless frames. Such names are given to tables too."""
    try:
        return path.suffix.lower() in _RAW_SUFFIXES and not _is_delimited(read_head(path))
    except OSError:
        return False


def reader_name(path: Path, options: SourceOptions | None = None) -> str:
    """The reader as `module:class`. FFmpeg gets whatever is neither known nor text."""
    head = read_head(path)
    if not head:
        raise Unreadable("the file is empty; copy or record it again")
    if path.suffix.lower() in (".mjpeg", ".mjpg"):  # it starts exactly like one JPEG
        return "video:Video"
    name = by_signature(head)
    if options and options.frame_size and _is_headerless(path, head, name):
        return "headerless:Headerless"
    if name:
        return name
    if head.startswith(b"PK\3\4"):
        return "archives:Npz"
    if head.startswith((_GZIP, _ZSTD)):
        raise Unreadable("this file is compressed with gzip or zstd; unpack it first")
    if path.suffix.lower() in (".is2", ".is3"):  # only the newer ones are zip archives
        return "makers.unread:Fluke"
    if is_named_as_raw(path):
        return "headerless:unless_video"
    if (text := _text(head)) is not None:
        if re.match(r"\s*v=0\s", text):
            raise Unreadable(
                "no SDP file is needed; give rtp://0.0.0.0:PORT, with its m=video port"
            )
        if re.match(r"\s*\d+\s+[\d:,.]+ --> ", text):
            raise Unreadable("these are subtitles; give the video, which finds them by its name")
        if re.match(_PLAYLIST, text):
            raise Unreadable("playlists are not followed; give the files, a folder or the URL")
        return "text:table_or_log"
    if path.suffix.lower() in (".seq", ".csq"):  # the frames after a damaged first header
        return "flir:Flir"
    return "video:Video"


def _is_headerless(path: Path, head: bytes, signed_as: str | None) -> bool:
    """Pixels may look like text or, by chance, like one of the shorter signatures."""
    if signed_as:
        is_weak = signed_as in ("video:Video", "stills:Pnm", "makers.infiray:Irg", "jpeg:JpegFile")
        return is_weak and path.suffix.lower() in _RAW_SUFFIXES
    return path.suffix.lower() not in (".csv", ".tsv", ".txt", ".log") and not _is_delimited(head)


def _is_delimited(head: bytes) -> bool:
    text = _text(head) or ""
    return len(re.findall(r"\d[,;|\s]", text)) > len(text) / 40 or 0 < len(text) < 100


def _text(head: bytes) -> str | None:
    text = decode_text(head)
    controls = len(re.findall(r"[\0-\x08\x0e-\x19\x1b-\x1f]", text))
    return text if controls <= len(text) // 200 else None
