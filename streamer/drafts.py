"""Short-lived files and folders in a place that the user chose.

Not `tempfile`: on Windows it tries two billion names in a folder that it may not write to, and
what is moved out of its folders stays closed to every other account.
"""

import os
import secrets
from pathlib import Path

from streamer.errors import UsageError


def draft_path(folder: Path) -> Path:
    """A hidden name that nothing else has."""
    return folder / f".partial-{secrets.token_hex(8)}"


def check_folder(folder: Path) -> None:
    if not os.path.isdir(folder):
        raise UsageError(f"there is no folder {folder}; create it first")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise UsageError(f"the folder {folder} is not writable; choose another")


def try_writing(folder: Path, size: int = 0) -> None:
    """Raises OSError unless the folder takes a new file of that size."""
    path = draft_path(folder)
    file = path.open("xb", buffering=0)
    try:
        with file:
            file.write(bytes(size))
    finally:
        path.unlink(missing_ok=True)


def write_whole(path: Path, data: bytes, sync: bool = True) -> None:
    """The file is the old one or the new one, whole. With `sync`, even after a power cut."""
    draft = draft_path(path.parent)
    file = draft.open("xb")
    try:
        with file:
            file.write(data)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
