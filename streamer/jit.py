"""Numba kernels: free of the GIL, compiled on first use and cached on disk."""

import contextlib
import logging
import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` for Python to call.

    Numba notices edits only in the kernel's own file. After changing a helper that a kernel in
    another file calls, delete the `__pycache__` beside that kernel.
    """
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    if not numba.config.DISABLE_JIT:
        _enable_caching(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile `function` for kernels alone to call, which is quicker than a full kernel."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(nogil=True, error_model="numpy", **options)(function))


def _enable_caching(compiled: Any) -> None:
    try:
        # Numba tries beside the source, then the user's cache folder.
        compiled.enable_caching()
    except RuntimeError:
        if folder := _private_temporary_folder():
            numba.config.CACHE_DIR = str(folder)
            with contextlib.suppress(RuntimeError):  # with nowhere to write, compile each time
                compiled.enable_caching()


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


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("streamer.")
        if ours and not self.said:
            self.said = True
            log.info("compiling kernels for this machine; later starts skip this")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
