"""Remembers which outputs we finished, and from what, so that a second run can skip them.

It lives in the user's state folder, which leaves the output folder with nothing but outputs.
Without it, an existing output is taken for somebody else's, and needs `--overwrite`.
"""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path

from streamer.engine.convert.task import digest


class Journal:
    """The record of one output folder's finished work."""

    def __init__(self, folder: Path) -> None:
        state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        self._path = Path(state, "thermal-streamer", f"{digest(folder.resolve())}.jsonl")
        self._folder = folder
        self._entries: dict[str, tuple[bool, dict[str, list[int]]]] = {}
        with contextlib.suppress(OSError), self._path.open("rb") as lines:
            for line in lines:
                with contextlib.suppress(ValueError, TypeError):  # cut short by a crash
                    fingerprint, whole, versions = json.loads(line)
                    self._entries[fingerprint] = whole, versions

    def intact(self, fingerprint: str) -> set[str]:
        """The outputs of this work that are still as we left them."""
        _, versions = self._entries.get(fingerprint, (False, {}))
        return {name for name, then in versions.items() if _version(self._folder / name) == then}

    def is_finished(self, fingerprint: str) -> bool:
        whole, versions = self._entries.get(fingerprint, (False, {}))
        return whole and len(self.intact(fingerprint)) == len(versions)

    def note(self, fingerprint: str, whole: bool, files: Iterable[tuple[str, Path]]) -> None:
        """`files` gives each output's name and where it lies now; a move keeps its version."""
        entry = fingerprint, whole, {name: _version(path) for name, path in files}
        with contextlib.suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="ascii") as journal:
                journal.write(f"\n{json.dumps(entry)}")


def _version(path: Path) -> list[int]:
    try:
        stat = path.stat()
    except OSError:
        return []
    return [stat.st_size, stat.st_mtime_ns]
