"""The errors that users see. Each message is one line that names the cause and the cure."""

import difflib
import errno
import os
import sys
from collections.abc import Iterable
from typing import Any

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_FFMPEG_SOCKET_ERRORS = {107: errno.ECONNREFUSED, 135: errno.EPROTONOSUPPORT, 138: errno.ETIMEDOUT}

FORBIDDEN_PORT = (
    "Windows has reserved that port, or another program has it; choose another"
    if sys.platform == "win32"
    else "permission is denied; choose a port above 1023"
)


class StreamerError(Exception):
    """A failure that is the situation's fault and not a bug. The command exits with 1."""


class UsageError(StreamerError, ValueError):
    """A wrong argument, parameter or setting. The command exits with 2."""


class SourceError(StreamerError, OSError):
    """A source that cannot be opened or read."""


class WriteError(StreamerError):
    """A file that cannot be written. `frames` were written whole before that."""

    def __init__(self, path: os.PathLike[str], error: OSError, frames: int = 0) -> None:
        self.cause = write_trouble(error)
        self.is_disk_full = error.errno in _DISK_FULL
        self.error = error
        kept = f" (the file plays, with the {frames} frames so far)" if frames else ""
        super().__init__(f"cannot write {path}: {self.cause}{kept}")


def write_trouble(error: OSError) -> str:
    if error.errno in _DISK_FULL:
        return "the disk is full; free some space"
    if error.errno == errno.EFBIG:
        return "the disk is full or the file is as large as it may be; use another disk"
    if isinstance(error, PermissionError) and sys.platform == "win32":
        return "access is denied; close any program that has it open, or use another folder"
    return f"{error.strerror or error}; check the folder and its disk"


def network_error(error: Any) -> Any:
    """FFmpeg's error. On Windows its network errors are bare numbers, which become `OSError`s."""
    if sys.platform == "win32":
        import ctypes

        number = _FFMPEG_SOCKET_ERRORS.get(error.errno, error.errno)
        if number in range(10000, 12000):  # Winsock's
            return OSError(number, ctypes.FormatError(number).rstrip("."))
    return error


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest right one, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(known)}" if known else "there are none"
