"""The lock that a recorder holds on the file that it is writing."""

import contextlib
import sys
from pathlib import Path


def is_in_use(path: Path) -> bool:
    """Whether a recorder, in this process or another, has the file open."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return not try_lock(file.fileno())
    return False


def try_lock(descriptor: int) -> bool:
    """False if somebody else holds the file."""
    if sys.platform == "win32":
        from streamer import windows

        return windows.try_lock(descriptor)
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True
