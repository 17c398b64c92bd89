"""One video file on disk, playable at every moment."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from streamer.errors import UsageError, WriteError
from streamer.recording.container import Chunk, Container, Written
from streamer.recording.encoder import Sample, Tracks
from streamer.recording.locks import is_in_use, try_lock
from streamer.recording.matroska import VOID_BYTES, MatroskaMuxer, void
from streamer.recording.mp4 import Mp4Muxer

CONTAINERS: dict[str, type[Container]] = {".mkv": MatroskaMuxer, ".mp4": Mp4Muxer}

_SYNC_IS_MOOT = (errno.EINVAL, errno.ENOTSUP, errno.EBADF)  # not on this file system, or closed


def container_for(path: Path) -> type[Container]:
    # After a colon, Windows would put the footage into a hidden part of an empty file.
    if sys.platform == "win32" and (found := re.search(r'[<>:"|?*]', path.name)):
        raise UsageError(f"cannot record to {path}: on Windows a name cannot hold {found[0]}")
    if container := CONTAINERS.get(path.suffix.lower()):
        return container
    raise UsageError(
        f"cannot record to {path}: end the name in .mkv (picture, counts and data) "
        "or .mp4 (picture alone)"
    )


class OutputFile:
    """One video file. It raises OSError if it cannot be created, and later WriteError."""

    def __init__(
        self, path: Path, tracks: Tracks, *, overwrite: bool = False, mark: str | None = None
    ) -> None:
        self.path = path
        self.tracks = tracks
        self.frames = 0
        self._container = container_for(path)(tracks, mark)
        self._unwritten_header = self._container.header()
        self.size = len(self._unwritten_header)
        if overwrite and is_in_use(path):
            raise FileExistsError(errno.EEXIST, "another recorder is writing it")
        self._file = path.open("wb" if overwrite else "xb", buffering=0)
        try_lock(self._file.fileno())

    def write(self, sample: Sample) -> Written:
        position = self.size
        chunk = self._container.add(sample, position)
        self._append(chunk)
        return Written(sample, position, chunk.time)

    def replace_tail(self, tail: Sequence[Written]) -> None:
        """Write the last frames of an `.mkv` anew. At every moment it plays, with each frame once.

        The new ones are appended inside a Void element, which readers pass over. One small write
        then moves the Void onto the old ones.
        """
        assert isinstance(self._container, MatroskaMuxer)
        start, end = tail[0].position, self.size
        clusters = self._container.replace(tail, end + VOID_BYTES)
        length = sum(map(len, clusters))
        try:
            self._write_at(end, void(length))
            for cluster in clusters:
                self._write_at(self._file.tell(), cluster)
            self.sync()  # or a power cut could keep the small write and lose the frames
            self._write_at(start, void(end - start))
            self.size += VOID_BYTES + length
            self.sync()
            self._write_at(start + VOID_BYTES, bytes(end - start))  # no search may find them
        except OSError as error:
            raise self._give_up(error) from None

    def reopen(self) -> bool:
        """Take up a closed file again. False if it has been moved, changed or deleted since."""
        try:
            if not self.frames or self.path.stat().st_size != self.size:
                return False
            self._file = self.path.open("r+b", buffering=0)
        except OSError:
            return False
        try_lock(self._file.fileno())
        self.flush()  # the header no longer says where the file ends
        return True

    def flush(self) -> None:
        """Hand everything to the system, so that it outlives this process."""
        if self._file.closed:
            return
        self._append(self._container.flush(self.size))
        try:
            self._write_at(0, self._container.header())  # the duration has grown
            # Writing to a deleted file succeeds. Some network disks count no links for any file.
            if not os.fstat(self._file.fileno()).st_nlink and not self.path.exists():
                self.frames = 0
                raise FileNotFoundError(errno.ENOENT, "it was deleted while being written")
        except OSError as error:
            raise self._give_up(error) from None

    def sync(self) -> None:
        """Wait for the disk. Another thread may call this, and writing goes on meanwhile."""
        try:
            os.fsync(self._file.fileno())
        except ValueError:  # closed meanwhile
            pass
        except OSError as error:
            if error.errno not in _SYNC_IS_MOOT:
                raise WriteError(self.path, error) from None

    def confirm(self) -> None:
        """For a new file after a failure: some disks take every write, and fail only at a sync."""
        try:
            self.sync()
        except WriteError as failure:
            self.frames = 0
            raise self._give_up(failure.error) from None

    def close(self, sync: bool = False) -> None:
        self.flush()
        if self._file.closed:
            return
        index, index_at = self._container.index(), self.size
        try:
            try:
                self._write_at(self.size, index)
                self.size += len(index)
            except OSError:  # every frame is there; only seeking will be slower
                index_at = 0
                self._file.truncate(self.size)
            self._write_at(0, self._container.header(self.frames, self.size, index_at))
            with self._file:
                if sync:
                    self.sync()
        except OSError as error:
            raise self._give_up(error) from None

    def _append(self, chunk: Chunk) -> None:
        if not chunk.data:
            return
        try:
            # A header alone would not open, so it goes out together with the first frame.
            header, self._unwritten_header = self._unwritten_header, b""
            self._write_at(self.size - len(header), header + chunk.data)
            for patch in chunk.patches:
                self._write_at(*patch)
        except OSError as error:
            raise self._give_up(error) from None
        self.size += len(chunk.data)
        self.frames += chunk.frames

    def _write_at(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _give_up(self, error: OSError) -> WriteError:
        """End the file after its last whole frame, which needs no more space."""
        with contextlib.suppress(OSError, ValueError), self._file:
            self._file.truncate(self.size if self.frames else 0)
            if self.frames:
                self._write_at(0, self._container.header(self.frames, self.size))
        if not self.frames and self.path.is_file() and not self.path.is_symlink():
            with contextlib.suppress(OSError):
                self.path.unlink()
        return WriteError(self.path, error, self.frames)
