"""Work that would hold the GIL for long, and so delay frames, runs in a process of its own.

Not `multiprocessing`: it would run a user's main script again in the new process.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

from streamer.errors import StreamerError
from streamer.threads import start_thread

# Ctrl-C goes to the whole group, and is the parent's to act on.
_PROGRAM = f"""
import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)
from {__name__} import serve; serve(%d, %d)
"""


class SideProcess:
    """A process that runs one call at a time. It ends with its parent, however that ends."""

    def __init__(self, niceness: int = 10) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM % (niceness, os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            creationflags=_creation_flags(niceness),
        )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            result, failure = pickle.load(self._process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            raise StreamerError("a helper process ended unexpectedly") from None
        if failure is not None:
            raise StreamerError(failure)
        return result

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        """Make the call that another thread waits for fail."""
        self._process.kill()

    def close(self) -> None:
        with contextlib.suppress(OSError), self._process:
            self._process.kill()


def _creation_flags(niceness: int) -> int:
    if sys.platform != "win32":
        return 0
    # Without the parent's console it outlasts Ctrl-Break, and the closing of that window.
    return subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS * (niceness > 0)


def serve(niceness: int, parent: int) -> None:
    if sys.platform != "win32":
        os.nice(niceness)
    start_thread("parent", _end_with, parent)
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not garble the results
    while True:  # until the parent's end of the pipe is gone
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            pickle.dump((function(*arguments), None), results)
        except Exception as error:
            pickle.dump((None, str(error) or repr(error)), results)
        results.flush()


def _end_with(parent: int) -> None:
    """The closed pipe is noticed only between calls, and one may compile for a minute."""
    if sys.platform == "win32":
        from streamer import windows

        windows.wait_for_process(parent)
    else:
        while os.getppid() == parent:
            time.sleep(0.25)
    os._exit(1)
