"""Zip archives, of which NumPy's `.npz` can be read."""

import contextlib
import functools
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, cast

from streamer.capture.files.makers.unread import Fluke, is_fluke
from streamer.capture.files.npy import npy_stack
from streamer.capture.files.stacks import Stack, StackReader
from streamer.capture.files.unreadable import Unreadable, listed
from streamer.capture.source import SourceInfo

_MAX_ARRAYS = 2000
_MAX_UNPACKED_BYTES = 8 * 2**30
_DEFLATE_RATIO = 1040  # the most that it can shrink anything
_SMALLEST_SIDE = 8  # an array with less is a matrix or a list, if there are larger ones
_BROKEN = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)


class Npz(StackReader):
    """The reader of `.npz` files. It names the other zip archives, and refuses them."""

    kind = "NumPy archive"

    def describe(self) -> SourceInfo:
        info = super().describe()
        first, *others = self._chosen
        info.details["array"] = listed([first]) + (f" to {listed(others[-1:])}" if others else "")
        return info

    def stacks(self) -> list[Stack]:
        return [*self._chosen.values()]

    @functools.cached_property
    def _chosen(self) -> dict[str, Stack]:
        with self._archive() as archive:
            members = self._members(archive)
            wanted = self.source.options.array
            if wanted is not None:
                if wanted not in members:
                    raise Unreadable(f"it has no array {wanted!r}; choose from {listed(members)}")
                return {wanted: self._stack(archive, members[wanted])}
            found, problems = {}, []
            for name, member in members.items():
                try:
                    found[name] = self._stack(archive, member)
                except Unreadable as error:
                    problems.append(f"{listed([name])}: {error}")
        if not found:
            raise Unreadable(problems[0])
        found = {n: s for n, s in found.items() if min(s.shape[:2]) >= _SMALLEST_SIDE} or found
        forms = {(re.sub("[0-9]+", "0", name), s.shape, s.dtype) for name, s in found.items()}
        if len(forms) > 1:
            raise Unreadable(f"it has several arrays; choose with --array from {listed(found)}")
        family = next(iter(forms))[0]
        for name in members.keys() - found.keys():
            if re.sub("[0-9]+", "0", name) == family:
                self.source.warn_once(f"the array {listed([name])} is no frame, and is left out")
        numbered = sorted(found, key=lambda name: [int(n[:99]) for n in re.findall("[0-9]+", name)])
        return {name: found[name] for name in numbered}

    def _members(self, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
        names = archive.namelist()
        if is_fluke(names):
            raise Unreadable(Fluke.message)
        if not names or not all(name.endswith(".npy") for name in names):
            raise Unreadable(
                "this is a zip archive or a workbook; unpack it, or save the sheet as CSV"
            )
        if len(names) > _MAX_ARRAYS:
            raise Unreadable(f"it is past the limit of {_MAX_ARRAYS} arrays; save them as one")
        members = archive.infolist()
        if sum(each.file_size for each in members if each.compress_type) > _MAX_UNPACKED_BYTES:
            raise Unreadable(
                f"unpacked, it is past the limit of {_MAX_UNPACKED_BYTES // 2**30} GB; "
                "save it as .npy"
            )
        return {each.filename.removesuffix(".npy"): each for each in members}

    def _stack(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Stack:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise Unreadable("its compression is not NumPy's; save it with savez_compressed")
        ratio = _DEFLATE_RATIO if member.compress_type else 1
        size = min(member.file_size, ratio * min(member.compress_size, self.path.stat().st_size))
        with _guarded():
            stack = npy_stack(functools.partial(archive.open, member), size)
        return stack._replace(open=functools.partial(self._open, member))

    @contextlib.contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        with _guarded(), zipfile.ZipFile(self.path) as archive:
            yield archive

    @contextlib.contextmanager
    def _open(self, member: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        with _guarded(), self.path.open("rb") as file:
            # The archive's list is not read again: with an array for each frame that is slow.
            file.seek(member.header_offset + 26)
            lengths = file.read(2), file.read(2)
            file.seek(sum(int.from_bytes(each, "little") for each in lengths), 1)
            with zipfile.ZipExtFile(file, "r", member) as unpacked:
                yield cast(IO[bytes], unpacked)


@contextlib.contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except _BROKEN as error:
        raise Unreadable("the zip archive is damaged, cut short or encrypted") from error
