"""Keeps a recording's segments within a size, by deleting the oldest."""

import contextlib
import logging
import math
import os
import shutil
import threading
import time
from pathlib import Path

from streamer.recording.locks import is_in_use
from streamer.recording.output import OutputFile
from streamer.recording.summary import Summary

log = logging.getLogger(__name__)

_HEAD_BYTES = 4096
_SEGMENTS_AT_LEAST = 4
_RESERVE_BYTES = 256 * 10**6  # left free for others, or a tenth of the space if that is less
_FRAMES_AT_LEAST = 30  # in a segment, however small the disk
_DELETED_PER_WRITTEN = 1.1
_FIRST_YIELD_SECONDS = 10.0
_SHARING_VIOLATION = 32  # Windows' error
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
        self._held: dict[Path, int] = {}  # Windows deletes no file that a player has open
        self._room = limit  # less, on a disk that cannot hold that
        # Where deleting frees nothing (snapshots, another writer) it must not cost the archive. So
        # the disk gets little more than we write, and when we cannot write, ever more rarely.
        self._credit = 0.0
        self._yield_at, self._yield_pause = -math.inf, _FIRST_YIELD_SECONDS
        self._has_lost_track = False
        self.notice = ""  # for the user, while the disk is what deletes segments
        self._take_stock()

    @property
    def segment_limit(self) -> int:
        """A segment ends at this size, so that deleting one never takes most of the footage."""
        return self._room // (_SEGMENTS_AT_LEAST * max(len(self._open), 1))

    def opened(self, file: OutputFile) -> None:
        with self._lock:
            self._open.append(file)
            if self._held:  # they are the oldest, and get another try
                self._keep(self._held | self._closed)
                self._held = {}
            if self._has_lost_track:
                self._take_stock()
            elif self._closed_bytes + 2 * self.segment_limit > self._room:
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
            needed = coming + sum(file.size for file in self._open)
            # None is saved up, or the first shortage would spend months of it at once.
            self._credit = min(self._credit, 0) + _DELETED_PER_WRITTEN * coming
            while self._closed and next(iter(self._closed)) != keep:
                if self._closed_bytes + needed > self._limit:
                    deleted += self._delete_oldest(for_the_disk=False)
                elif self._credit >= 0 and self._is_disk_short(needed, coming):
                    self._yield_pause = _FIRST_YIELD_SECONDS
                    deleted += self._delete_oldest(for_the_disk=True)
                else:
                    break
            if not self._closed:
                self._is_disk_short(needed, coming)  # the first segment must not fill the disk
        return deleted

    def yield_to_full_disk(self) -> int:
        """A write has failed, whatever room the disk claimed. Says how many segments went."""
        with self._lock:
            if not self._closed or time.monotonic() < self._yield_at:
                return 0
            self._yield_at = time.monotonic() + self._yield_pause
            self._yield_pause *= 2
            self._credit = 0
            return self._delete_oldest(for_the_disk=True)

    def _is_disk_short(self, needed: int, coming: int) -> bool:
        try:
            disk = shutil.disk_usage(self.output.parent)
        except OSError:
            return False
        if not disk.total:  # some network disks do not tell
            return False
        available = self._closed_bytes + needed - coming + disk.free
        reserve = min(available // 10, _RESERVE_BYTES)
        if coming:
            least = _SEGMENTS_AT_LEAST * _FRAMES_AT_LEAST * coming
            self._room = min(max(available - reserve, least), self._limit)
        return disk.free - coming < reserve

    def _take_stock(self) -> None:
        found = []
        with contextlib.suppress(OSError):
            for path in self.output.parent.iterdir():
                if path.name.startswith(f"{self.output.stem}-") and self._is_ours(path):
                    status = path.stat()
                    found.append((status.st_mtime_ns, path, status.st_size))
        self._keep({path: size for _, path, size in sorted(found)})
        self._has_lost_track = False

    def _keep(self, closed: dict[Path, int]) -> None:
        self._closed, self._closed_bytes = closed, sum(closed.values())
        self._owners = {path: owner for path, owner in self._owners.items() if path in closed}

    def _delete_oldest(self, for_the_disk: bool) -> bool:
        path = next(iter(self._closed))
        size = self._closed.pop(path)
        self._closed_bytes -= size
        is_deleted = self._delete(path, size)
        owner = None if path in self._held else self._owners.pop(path, None)
        if not is_deleted:
            self._has_lost_track |= not os.path.lexists(path)  # its folder may be back soon
            return False
        self._credit -= size * for_the_disk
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

    def _delete(self, path: Path, size: int) -> bool:
        if not self._is_ours(path):
            return False
        try:
            path.unlink()
        except OSError as error:
            log.warning("cannot delete %s to keep within the budget: %s", path, error.strerror)
            if getattr(error, "winerror", None) == _SHARING_VIOLATION:
                self._held[path] = size
            return False
        log.info("deleted %s to keep within the budget", path)
        return True
