"""The report's file, which appears only when it is whole."""

import os
from pathlib import Path

from streamer import drafts
from streamer.errors import StreamerError, UsageError, WriteError


def check_output(path: Path, overwrite: bool) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise UsageError(f"the report is one page; give a name such as report.html, not {path}")
    if os.path.lexists(path) and not overwrite:
        raise UsageError(f"{path} exists; give --overwrite, or another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        drafts.try_writing(path.parent)
    except OSError as error:
        raise StreamerError(f"cannot write in {path.parent}: {error.strerror}") from error


def write_whole(path: Path, content: bytes, overwrite: bool) -> None:
    check_output(path, overwrite)
    try:
        drafts.write_whole(path, content)
    except OSError as error:
        raise WriteError(path, error) from error
