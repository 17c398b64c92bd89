"""What a Windows console does to a program, without a console."""

import ctypes
import sys
from ctypes import wintypes

CTRL_C, CTRL_BREAK, CLOSE = range(3)
_ALL_ACCESS = 0x1FFFFF


def send_event(pid, event):
    """As Windows does it: by a new thread in that process, which runs `CtrlRoutine`."""
    import psutil

    kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    kernel32.OpenProcess.restype = kernel32.CreateRemoteThread.restype = wintypes.HANDLE
    routine = ctypes.cast(ctypes.WinDLL("kernelbase").CtrlRoutine, ctypes.c_void_p)
    target = psutil.Process(pid)
    if sys.prefix != sys.base_prefix:  # a virtual environment's Python is a launcher's child
        target = next(child for child in target.children() if child.name() == "python.exe")
    process = wintypes.HANDLE(kernel32.OpenProcess(_ALL_ACCESS, False, target.pid))
    thread = kernel32.CreateRemoteThread(process, None, 0, routine, ctypes.c_void_p(event), 0, None)
    if not thread:
        raise ctypes.WinError(ctypes.get_last_error())
    for handle in (wintypes.HANDLE(thread), process):
        kernel32.CloseHandle(handle)
