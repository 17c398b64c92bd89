"""The calls to Windows that Python's own library lacks. Import it only there."""

import ctypes
import sys
from collections.abc import Callable

assert sys.platform == "win32"

import msvcrt  # noqa: E402
from ctypes import wintypes  # noqa: E402

_ERROR_LOCK_VIOLATION = 33
_SYNCHRONIZE = 0x100000
_INFINITE = -1
_CTRL_CLOSE_EVENT = 2
# Nobody else can read a locked byte, so the lock is on one far beyond the end of any file.
_LOCKED_BYTE = 0, 2**30  # the low and the high half of its position

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel32.OpenProcess.restype = wintypes.HANDLE
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
_console_handlers: list[object] = []  # Windows holds no reference to them


def try_lock(descriptor: int) -> bool:
    """False if somebody else has locked the file. The lock lasts until the file is closed."""
    handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
    is_locked = _kernel32.LockFile(handle, *_LOCKED_BYTE, 1, 0)
    return bool(is_locked) or ctypes.get_last_error() != _ERROR_LOCK_VIOLATION


def wait_for_process(pid: int) -> None:
    """Returns when it has ended."""
    if handle := _kernel32.OpenProcess(_SYNCHRONIZE, False, pid):
        _kernel32.WaitForSingleObject(wintypes.HANDLE(handle), _INFINITE)


def on_console_close(stop: Callable[[], None]) -> None:
    """Call `stop` when the console's window is closed, and use the 5 s that Windows then allows."""

    def handle(event: int) -> bool:
        if event >= _CTRL_CLOSE_EVENT:  # the two after it are logging off and shutting down
            stop()
            _kernel32.Sleep(_INFINITE)  # the process is ended as soon as this returns
        return False

    _console_handlers.append(handler := _ConsoleHandler(handle))
    _kernel32.SetConsoleCtrlHandler(handler, True)


def ask_for_fine_timers() -> None:
    """Let this process's waits end to the millisecond, and not at the next tick of 15.6 ms."""
    ctypes.WinDLL("winmm").timeBeginPeriod(1)
