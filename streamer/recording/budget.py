"""Keeps a recording's segments within a size, by deleting the oldest."""

import contextlib
import logging
import os
import threading
from collections import deque
from pathlib import Path

from streamer.recording.output import OutputFile, is_in_use
from streamer.recording.summary import Summary

log = logging.getLogger(__name__)

_HEAD_BYTES = 4096
_SEGMENTS_AT_LEAST = 4


def segment_mark(output: Path, segment: Path) -> str:
    """What a segment says of itself. A copy under another name does not match it."""
    return f"<thermal-streamer segment {output.name}/{segment.name}>"


class Budget:
    """The segments of one output, from this start and earlier ones. Recorders can share it."""

    def __init__(self, output: Path, limit: int) -> None:
        self.output = output
        self._limit = limit
        self._lock = threading.Lock()
        self._open: list[OutputFile] = []
        self._owners: dict[Path, Summary] = {}
        self._closed = deque(self._earlier_segments())
        self._closed_bytes = sum(size for _, size in self._closed)

    @property
    def segment_limit(self) -> int:
        """A segment ends at this size, so that deleting one never takes most of the footage."""
        return self._limit // (_SEGMENTS_AT_LEAST * max(len(self._open), 1))

    def opened(self, file: OutputFile) -> None:
        with self._lock:
            self._open.append(file)
            if self._closed_bytes + 2 * self.segment_limit > self._limit:
                # Segments that the user has moved away leave room.
                self._closed = deque(entry for entry in self._closed if os.path.exists(entry[0]))
                self._closed_bytes = sum(size for _, size in self._closed)

    def closed(self, file: OutputFile, owner: Summary) -> None:
        with self._lock:
            self._open.remove(file)
            self._closed.append((file.path, file.size))
            self._closed_bytes += file.size
            self._owners[file.path] = owner

    def make_room(self, coming: int, keep: Path | None = None) -> int:
        """Delete until `coming` more bytes fit, and say how many segments went."""
        deleted = 0
        with self._lock:
            needed = coming + sum(file.size for file in self._open)
            while self._closed and self._closed_bytes + needed > self._limit:
                if self._closed[0][0] == keep:
                    break
                path, size = self._closed.popleft()
                self._closed_bytes -= size
                owner = self._owners.pop(path, None)
                if self._delete(path):
                    deleted += 1
                    if owner:
                        owner.files.remove(path)
        return deleted

    def _earlier_segments(self) -> list[tuple[Path, int]]:
        found = []
        with contextlib.suppress(OSError):
            for path in self.output.parent.iterdir():
                if path.name.startswith(f"{self.output.stem}-") and self._is_ours(path):
                    status = path.stat()
                    found.append((status.st_mtime_ns, path, status.st_size))
        return [(path, size) for _, path, size in sorted(found)]

    def _is_ours(self, path: Path) -> bool:
        mark = segment_mark(self.output, path).encode(errors="replace")
        try:
            if path.is_symlink() or not path.is_file():
                return False
            with path.open("rb") as file:
                return mark in file.read(_HEAD_BYTES) and not is_in_use(path)
        except OSError:
            return False

    def _delete(self, path: Path) -> bool:
        if not self._is_ours(path):
            return False
        try:
            path.unlink()
        except OSError as error:
            log.warning("cannot delete %s to keep within the budget: %s", path, error.strerror)
            return False
        log.info("deleted %s to keep within the budget", path)
        return True
