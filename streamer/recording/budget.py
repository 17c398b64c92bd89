"""Keeps a recording's segments within a size, by deleting the oldest."""

import contextlib
import logging
import math
import os
import shutil
import threading
import time
from collections import deque
from pathlib import Path

from streamer.recording.output import OutputFile, is_in_use
from streamer.recording.summary import Summary

log = logging.getLogger(__name__)

_HEAD_BYTES = 4096
_SEGMENTS_AT_LEAST = 4
_RESERVE_BYTES = 256 * 10**6  # left free for others, or a tenth of the space if that is less
_MEASURE_SECONDS = 1.0
_SETTLING_SECONDS = 35.0  # Btrfs frees space at its next commit, within 30 s
_YIELD_SECONDS = 10.0
_SMALL_DISK = "the disk holds less than the budget, so the oldest segments are deleted sooner"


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
        self._closed: dict[Path, int] = {}  # sizes, oldest first
        self._closed_bytes = 0
        self._room = limit  # less, on a disk that cannot hold that
        self._freed: deque[tuple[float, int]] = deque()  # when, and how many bytes
        self._measured_at = self._yielded_at = -math.inf
        self.notice = ""  # for the user, while the disk is what deletes segments
        self.take_stock()

    @property
    def segment_limit(self) -> int:
        """A segment ends at this size, so that deleting one never takes most of the footage."""
        return self._room // (_SEGMENTS_AT_LEAST * max(len(self._open), 1))

    def take_stock(self) -> None:
        """Find the segments that are on the disk."""
        found = []
        with self._lock:
            with contextlib.suppress(OSError):
                for path in self.output.parent.iterdir():
                    if path.name.startswith(f"{self.output.stem}-") and self._is_ours(path):
                        status = path.stat()
                        found.append((status.st_mtime_ns, path, status.st_size))
            self._keep({path: size for _, path, size in sorted(found)})

    def opened(self, file: OutputFile) -> None:
        with self._lock:
            self._open.append(file)
            if self._closed_bytes + 2 * self.segment_limit > self._room:
                # Segments that the user has moved away leave room.
                self._keep({p: size for p, size in self._closed.items() if os.path.exists(p)})

    def closed(self, file: OutputFile, owner: Summary) -> None:
        with self._lock:
            self._open.remove(file)
            if file.frames:
                self._closed_bytes += file.size - self._closed.get(file.path, 0)
                self._closed[file.path] = file.size
                self._owners[file.path] = owner

    def make_room(self, coming: int, keep: Path | None = None) -> int:
        """Delete until `coming` more bytes fit, and say how many segments went."""
        deleted = 0
        with self._lock:
            open_bytes = sum(file.size for file in self._open)
            if time.monotonic() - self._measured_at > _MEASURE_SECONDS:
                self._measure_room(self._closed_bytes + open_bytes)
            while self._closed and self._closed_bytes + open_bytes + coming > self._room:
                if next(iter(self._closed)) == keep:
                    break
                deleted += self._delete_oldest(for_the_disk=self._room < self._limit)
        return deleted

    def yield_to_full_disk(self) -> int:
        """A write has failed, whatever room the disk claimed. Says how many segments went."""
        with self._lock:
            if not self._closed or time.monotonic() - self._yielded_at < _YIELD_SECONDS:
                return 0
            self._yielded_at, self._measured_at = time.monotonic(), -math.inf
            self._freed.clear()
            return self._delete_oldest(for_the_disk=True)

    def _measure_room(self, held: int) -> None:
        now = self._measured_at = time.monotonic()
        while self._freed and now - self._freed[0][0] > _SETTLING_SECONDS:
            self._freed.popleft()
        try:
            disk = shutil.disk_usage(self.output.parent)
        except OSError:
            return
        if disk.total:  # some network disks do not tell
            available = held + disk.free
            room = available - min(available // 10, _RESERVE_BYTES)
            # Some file systems free space late. If that shrank the room, every segment would go.
            pending = sum(size for _, size in self._freed)
            self._room = min(max(self._room, room), room + pending, self._limit)

    def _keep(self, closed: dict[Path, int]) -> None:
        self._closed, self._closed_bytes = closed, sum(closed.values())
        self._owners = {path: owner for path, owner in self._owners.items() if path in closed}

    def _delete_oldest(self, for_the_disk: bool) -> bool:
        path = next(iter(self._closed))
        size, owner = self._closed.pop(path), self._owners.pop(path, None)
        self._closed_bytes -= size
        if not self._delete(path):
            return False
        self._freed.append((time.monotonic(), size))
        if owner:
            owner.files.remove(path)
        if for_the_disk and not self.notice:
            log.warning("%s: %s", self.output.name, _SMALL_DISK)
        self.notice = _SMALL_DISK * for_the_disk
        return True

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
