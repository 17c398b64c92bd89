"""Keeps compiled kernels on disk.

Numba's own cache notices edits only in a kernel's file, so an upgrade could leave stale code
running. It also numbers its files through an index that two processes can race for. Here each file
is named by everything that it depends on, and there is no index.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from streamer.drafts import try_writing, write_whole
from streamer.version import IMPORTED_AT

_PACKAGE = Path(__file__).resolve().parent
_IMPORT = re.compile(rb"^from streamer((?:\.\w+)*) import (\([^)]*|.*)", re.MULTILINE)


class KernelCache(caching.NullCache):
    """The compiled forms of one kernel, on disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Now, and not at the first call: by then the files may no longer be what was imported.
        self._version = _source_digest(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            saved = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        digest, payload = saved[:32], saved[32:]
        if hashlib.sha256(payload).digest() != digest:  # cut short by a power failure
            return None
        # Numba's cache would load the whole compiler first: half a second, and 40 MB.
        rtsys.initialize(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        with contextlib.suppress(OSError):  # a full disk only means compiling again
            path = self._path(signature, result.codegen)
            name, version, _ = path.name.split("-")
            for other in path.parent.glob(f"{name}-*.kernel"):
                if other.name.split("-")[1] != version:
                    other.unlink(missing_ok=True)
            write_whole(path, hashlib.sha256(payload).digest() + payload, sync=False)
            path.chmod(0o644)

    def _path(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        if (version := self._version) is None or (folder := cache_folder()) is None:
            raise OSError("this kernel cannot be cached")
        name = re.sub(r"[^\w.]", "", f"{function.__module__}.{function.__qualname__}")
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        libraries = sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        variant = _digest(
            serialize.dumps(closure), repr((signature, codegen.magic_tuple(), libraries)).encode()
        )
        return folder / f"{name}-{version}-{variant}.kernel"


@functools.cache
def cache_folder() -> Path | None:
    """The first that can be written: `NUMBA_CACHE_DIR`, the install, the user's cache, /tmp."""
    install = _digest(os.fsencode(_PACKAGE))
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = [_PACKAGE / "__pycache__" / "kernels", Path(users, "thermal-streamer", install)]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders.insert(0, Path(chosen, "thermal-streamer"))
    for folder in folders:
        if folder.parts[0] == "~":  # a user with no home
            continue
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            try_writing(folder)
            return folder
    return _private_temporary_folder()


def _private_temporary_folder() -> Path | None:
    """The cache holds code that we load, so nobody else may be able to write there."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"thermal-streamer-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = found.st_uid == os.getuid() and not found.st_mode & 0o077
    return folder if private and stat.S_ISDIR(found.st_mode) else None


@functools.cache
def _source_digest(file: Path) -> str | None:
    """Of the file, and of all of ours that it imports, however indirectly.

    None if one has changed since the package was imported, as its older form may be in memory.
    """
    files, waiting = {file}, [file]
    try:
        while waiting:
            found = _read(waiting.pop())[1] - files
            files |= found
            waiting += found
        changes = [max(status.st_mtime, status.st_ctime) for status in map(os.stat, files)]
    except OSError:
        return None
    if any(IMPORTED_AT < change <= time.time() for change in changes):
        return None
    return _digest(*(_read(each)[0] for each in sorted(files)))


@functools.cache
def _read(file: Path) -> tuple[bytes, frozenset[Path]]:
    """A module's source, and the files of ours that it imports."""
    source = file.read_bytes()
    imported = set()
    for module, names in _IMPORT.findall(source):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        if path.is_dir():
            submodules = [path / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
            imported |= {path / "__init__.py", *filter(Path.is_file, submodules)}
        else:
            imported.add(path.with_suffix(".py"))
    return source, frozenset(imported)


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
