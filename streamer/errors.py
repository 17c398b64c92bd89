"""The errors that users see. Each message is one line that names the cause and the cure."""

import difflib
import errno
import os
from collections.abc import Iterable

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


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
    return f"{error.strerror or error}; check the folder and its disk"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest right one, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(known)}" if known else "there are none"
