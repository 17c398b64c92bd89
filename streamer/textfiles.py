"""Text files as people save them, and text that is safe in what we write."""

import codecs
import re
from pathlib import Path

from streamer.errors import SourceError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain newlines, whatever its encoding."""
    try:
        with path.open("rb") as file:
            data = b""
            while len(data) <= max_bytes and (chunk := file.read(max(len(data), 2**16))):
                data += chunk
    except OSError as error:
        raise SourceError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise SourceError(f"{path} is past the limit of {max_bytes / 2**20:g} MB for such a file")
    return decode_text(data)


def decode_text(data: bytes) -> str:
    text = data.decode(_encoding_of(data), errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def spreadsheet_cell(text: str) -> str:
    """`text` in a form that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
