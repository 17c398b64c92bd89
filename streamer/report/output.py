"""The report's file, which appears only when it is whole."""

import os
import tempfile
from pathlib import Path

from streamer.errors import StreamerError, UsageError


def check_output(path: Path, overwrite: bool) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise UsageError(f"the report is one page; give a name such as report.html, not {path}")
    if os.path.lexists(path) and not overwrite:
        raise UsageError(f"{path} exists; give --overwrite, or another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise StreamerError(f"cannot write in {path.parent}: {error.strerror}") from error


def write_whole(path: Path, content: bytes, overwrite: bool) -> None:
    check_output(path, overwrite)
    partial = path.with_name(f".partial-{os.getpid()}.html")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise StreamerError(f"cannot write {path}: {error.strerror}") from error
    finally:
        partial.unlink(missing_ok=True)
