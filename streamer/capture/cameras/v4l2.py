"""Linux cameras.

Only linuxpy's structures are used. Its helpers raise on pixel formats that they do not know,
ignore how many buffers a driver grants, and fail when closing an unplugged device.
"""

import ctypes
import errno
import fcntl
import mmap
import os
import select
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
from linuxpy.video import raw

from streamer.capture.cameras import linux_devices
from streamer.capture.cameras.backend import (
    Buffer,
    Device,
    Format,
    ModeRefusedError,
    NotACameraError,
)
from streamer.capture.cameras.profile import Mode
from streamer.errors import SourceError
from streamer.frame import size_problem

_BUFFERS = 8  # frames wait here only while we are held up, so more cost no latency
_MAX_LISTED = 256
_CAPTURE = raw.BufType.VIDEO_CAPTURE
_MAPPED = {"type": _CAPTURE, "memory": raw.Memory.MMAP}
_CLOCK_SLACK_NS = 10**9


class V4l2Backend:
    """Cameras through Video4Linux."""

    def devices(self) -> list[Device]:
        return linux_devices.scan()

    def formats(self, device: Device) -> list[Format]:
        with _explained(device), _opened(device) as fd:
            formats = [
                format
                for described in _enumerate(fd, raw.IOC.ENUM_FMT, raw.v4l2_fmtdesc(type=_CAPTURE))
                for format in _sizes(fd, described.pixelformat)
            ]
            if not formats:
                return []
            now = _present_format(fd).fmt.pix
            return sorted(formats, key=lambda format: format[1:] != (now.width, now.height))

    def open(self, device: Device, mode: Mode, cancelled: threading.Event) -> "V4l2Capture":
        return V4l2Capture(device, mode)


class V4l2Capture:
    """An open V4L2 device. It is claimed at once, and started at the first `read`."""

    def __init__(self, device: Device, mode: Mode) -> None:
        self._device = device
        self.is_uvcvideo = device.usb is not None
        self._started_ns: int | None = None
        with _explained(device), ExitStack() as resources:
            self._fd = resources.enter_context(_opened(device))
            self.format, self.stride = self._set_format(mode)
            self.fps = self._frame_rate()
            request = raw.v4l2_requestbuffers(count=_BUFFERS, **_MAPPED)
            granted = _ask(self._fd, raw.IOC.REQBUFS, request).count
            self._maps = [resources.enter_context(self._map(index)) for index in range(granted)]
            self._poll = select.poll()
            self._poll.register(self._fd, select.POLLIN)
            self._resources = resources.pop_all()

    def set_zoom(self, value: int) -> bool:
        try:
            _ask(self._fd, raw.IOC.S_CTRL, raw.v4l2_control(raw.ControlID.ZOOM_ABSOLUTE, value))
        except OSError:
            return False
        return True

    def read(self, timeout: float) -> Buffer | None:
        with _explained(self._device):
            if self._started_ns is None:
                self._start()
            events = self._poll.poll(timeout * 1000)
            if not events:
                return None
            try:
                filled = _ask(self._fd, raw.IOC.DQBUF, raw.v4l2_buffer(**_MAPPED))
            except BlockingIOError:
                if events[0][1] & (select.POLLERR | select.POLLHUP):
                    raise OSError(errno.EIO, os.strerror(errno.EIO)) from None
                return None
            memory = self._maps[filled.index]
            buffer = Buffer(
                data=np.frombuffer(memory, np.uint8, min(filled.bytesused, len(memory))).copy(),
                sequence=filled.sequence,
                time_ns=self._wall_clock(filled),
                damaged=bool(filled.flags & raw.BufferFlag.ERROR),
            )
            self._enqueue(filled.index)
            return buffer

    def close(self) -> None:
        if self._started_ns is not None:
            self._started_ns = None
            with suppress(OSError):  # unplugged
                _ask(self._fd, raw.IOC.STREAMOFF, ctypes.c_int(_CAPTURE))
        self._resources.close()

    def _set_format(self, mode: Mode) -> tuple[Format, int]:
        now = _present_format(self._fd).fmt.pix
        wanted = Format(mode.format, mode.width or now.width, mode.height or now.height)
        request = raw.v4l2_format(type=_CAPTURE)
        pix = request.fmt.pix
        pix.pixelformat = int.from_bytes(wanted.code.ljust(4).encode(), "little")
        pix.width, pix.height = wanted.width, wanted.height
        _ask(self._fd, raw.IOC.S_FMT, request)
        # A driver does not refuse a format; it picks the nearest one.
        given = Format(_code(pix.pixelformat), pix.width, pix.height)
        if given.code != wanted.code or (mode.width and given != wanted):
            raise ModeRefusedError(
                f"{self._device} gives {given} when asked for {wanted}; name another profile"
            )
        if problem := size_problem(given.width, given.height):
            raise ModeRefusedError(f"{self._device}: {problem}")
        return given, pix.bytesperline

    def _frame_rate(self) -> float | None:
        try:
            answer = _ask(self._fd, raw.IOC.G_PARM, raw.v4l2_streamparm(type=_CAPTURE))
        except OSError:
            return None
        period = answer.parm.capture.timeperframe
        return (period.numerator and round(period.denominator / period.numerator, 3)) or None

    def _map(self, index: int) -> mmap.mmap:
        place = _ask(self._fd, raw.IOC.QUERYBUF, raw.v4l2_buffer(index=index, **_MAPPED))
        return mmap.mmap(self._fd, place.length, offset=place.m.offset)

    def _enqueue(self, index: int) -> None:
        _ask(self._fd, raw.IOC.QBUF, raw.v4l2_buffer(index=index, **_MAPPED))

    def _start(self) -> None:
        self._started_ns = time.monotonic_ns()
        for index in range(len(self._maps)):
            self._enqueue(index)
        _ask(self._fd, raw.IOC.STREAMON, ctypes.c_int(_CAPTURE))

    def _wall_clock(self, filled: Any) -> int:
        assert self._started_ns is not None
        stamp = filled.timestamp.secs * 10**9 + filled.timestamp.usecs * 1000
        now, wall = time.monotonic_ns(), time.time_ns()
        # v4l2loopback passes on whatever its writer gave, so the flags do not prove the clock.
        is_monotonic = self._started_ns - _CLOCK_SLACK_NS <= stamp <= now
        return wall - (now - stamp) if is_monotonic else wall


@contextmanager
def _opened(device: Device) -> Iterator[int]:
    fd = os.open(device.location, os.O_RDWR | os.O_NONBLOCK)
    try:
        about = _ask(fd, raw.IOC.QUERYCAP, raw.v4l2_capability())
        # `capabilities` covers all of a camera's nodes, so its metadata node claims capture too.
        per_node = about.capabilities & raw.Capability.DEVICE_CAPS
        able = about.device_caps if per_node else about.capabilities
        if not (able & raw.Capability.VIDEO_CAPTURE and able & raw.Capability.STREAMING):
            kind = "metadata" if able & raw.Capability.META_CAPTURE else "no pictures we can read"
            raise NotACameraError(
                f"{device} gives {kind}; `streamer cameras` lists the nodes that give pictures"
            )
        yield fd
    finally:
        os.close(fd)


@contextmanager
def _explained(device: Device) -> Iterator[None]:
    try:
        yield
    except SourceError:
        raise
    except OSError as error:
        raise linux_devices.explain(error, device) from error


def _ask(fd: int, request: int, structure: Any) -> Any:
    fcntl.ioctl(fd, request, structure)
    return structure


def _enumerate(fd: int, request: int, structure: Any) -> Iterator[Any]:
    for index in range(_MAX_LISTED):
        structure.index = index
        try:
            _ask(fd, request, structure)
        except OSError as error:
            if error.errno in (errno.EINVAL, errno.ENOTTY):
                return
            raise
        yield structure


def _sizes(fd: int, pixel_format: int) -> list[Format]:
    query = raw.v4l2_frmsizeenum(pixel_format=pixel_format)
    fixed = [
        Format(_code(pixel_format), size.m1.discrete.width, size.m1.discrete.height)
        for size in _enumerate(fd, raw.IOC.ENUM_FRAMESIZES, query)
        if size.type == raw.Frmsizetypes.DISCRETE
    ]
    return fixed or [Format(_code(pixel_format))]


def _present_format(fd: int) -> Any:
    return _ask(fd, raw.IOC.G_FMT, raw.v4l2_format(type=_CAPTURE))


def _code(pixel_format: int) -> str:
    letters = (pixel_format & 0x7FFFFFFF).to_bytes(4, "little").decode("ascii", "replace").strip()
    return f"{letters}-BE" if pixel_format >> 31 else letters
