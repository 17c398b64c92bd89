"""Keeps Ctrl-C from tearing a step in two."""

import _signal  # `signal` tries each handler as an enum, which is most of a block's cost
import contextlib
import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

_sigaction = ctypes.PyDLL(None).sigaction if os.name == "posix" else lambda *arguments: 0
_Action = ctypes.c_long * 64  # larger than any system's `struct sigaction`


@contextlib.contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Ctrl-C takes effect at the end of the block. A second one does not wait."""
    handler = _signal.getsignal(_signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pending = []

    def defer(number: int, frame: object) -> None:
        pending.append(frame)
        _set_handler(handler)

    _set_handler(defer)
    try:
        yield
    finally:
        if _signal.getsignal(_signal.SIGINT) is defer:
            _set_handler(handler)
        if pending:
            handler(_signal.SIGINT, pending[0])


def _set_handler(handler: Callable[..., Any]) -> None:
    """Python's handler alone. `signal.signal` would also remove one that a C library has set."""
    action = _Action()
    _sigaction(_signal.SIGINT, None, action)
    _signal.signal(_signal.SIGINT, handler)
    _sigaction(_signal.SIGINT, action, None)
