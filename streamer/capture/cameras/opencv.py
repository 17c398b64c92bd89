"""Cameras on Windows and macOS. OpenCV lists no formats, so each mode is tried and checked."""

import queue
import re
import sys
import threading
import time
from collections import deque
from typing import Any

import cv2
import numpy as np

from streamer.capture.cameras.backend import Buffer, Device, Format, ModeRefusedError
from streamer.capture.cameras.profile import Mode
from streamer.capture.cameras.timing import LONGEST_FREEZE
from streamer.errors import SourceError
from streamer.threads import start_thread

_WAITING_FRAMES = 8
_OPEN_SECONDS = 30.0  # Media Foundation is slow to start
_RELEASE_SECONDS = 2.0
_POLL_SECONDS = 0.05


class OpenCvBackend:
    """Cameras through OpenCV, for systems without V4L2."""

    def __init__(self, platform: str = sys.platform) -> None:
        self._platform = platform
        apis = {"win32": cv2.CAP_DSHOW, "darwin": cv2.CAP_AVFOUNDATION}
        self._api = apis.get(platform, cv2.CAP_V4L2)

    def devices(self) -> list[Device]:
        return _devices(self._api)

    def formats(self, device: Device) -> None:
        return None

    def open(self, device: Device, mode: Mode, cancelled: threading.Event) -> "OpenCvCapture":
        api = self._api
        if mode.depth == 16 and self._platform == "darwin":
            raise ModeRefusedError("macOS passes on only 8 bits; use Linux for this profile")
        if mode.depth == 16 and mode.format != "Y16" and self._platform == "win32":
            # DirectShow converts YUYV whatever it is told. Each API has its own numbering.
            api = cv2.CAP_MSMF
            same = [other for other in _devices(api) if other.port == device.port]
            if not same:
                raise ModeRefusedError(f"Media Foundation does not list {device}; replug it")
            device = same[0]
        return OpenCvCapture(device, api, mode, cancelled)


class OpenCvCapture:
    """An open camera. Its own thread makes every call, because none can be interrupted."""

    format: Format
    stride = 0
    is_uvcvideo = False
    fps: float | None

    def __init__(self, device: Device, api: int, mode: Mode, cancelled: threading.Event) -> None:
        self._device, self._api, self._mode, self._cancelled = device, api, mode, cancelled
        self._zoom_accepted = False
        self._buffers: deque[Buffer] = deque(maxlen=_WAITING_FRAMES)
        self._news: queue.Queue[None] = queue.Queue(1)
        self._error: SourceError | None = None
        self._stop = threading.Event()
        self._thread = start_thread("camera", self._run)
        deadline = time.monotonic() + _OPEN_SECONDS
        try:
            while not self._wait(_POLL_SECONDS):
                if cancelled.is_set() or time.monotonic() > deadline:
                    raise SourceError(f"{device} does not start; replug it")
        except BaseException:
            self.close()
            raise

    def set_zoom(self, value: int) -> bool:
        return self._zoom_accepted  # the thread sent the mode's command before the first frame

    def read(self, timeout: float) -> Buffer | None:
        return self._buffers.popleft() if self._wait(timeout) else None

    def close(self) -> None:
        self._stop.set()
        deadline = time.monotonic() + _RELEASE_SECONDS
        while self._thread.is_alive() and time.monotonic() < deadline:
            self._thread.join(0.2)
            if self._cancelled.is_set():
                return

    def _wait(self, timeout: float) -> bool:
        if not self._buffers:
            if self._error:
                raise self._error
            try:
                self._news.get(timeout=timeout)
            except queue.Empty:
                return False
        return bool(self._buffers)

    def _run(self) -> None:
        capture = cv2.VideoCapture()
        try:
            self._configure(capture)
            self._pump(capture)
        except SourceError as error:
            self._error = error
        except cv2.error as error:
            self._error = ModeRefusedError(f"{self._device} failed: {error.err}; replug it")
        finally:
            capture.release()

    def _configure(self, capture: cv2.VideoCapture) -> None:
        mode = self._mode
        if not capture.open(self._device.number, self._api):
            raise SourceError(
                f"cannot open {self._device}; close the program that uses it, and allow camera "
                "access in the system's privacy settings"
            )
        if mode.width:
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, mode.width)
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, mode.height)
        if mode.depth == 16:
            if self._api != cv2.CAP_MSMF:  # there, this would choose what to convert to
                capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*mode.format.ljust(4)))
            capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        if mode.zoom_command is not None:
            self._zoom_accepted = capture.set(cv2.CAP_PROP_ZOOM, mode.zoom_command)
        rate = capture.get(cv2.CAP_PROP_FPS)
        self.fps = round(rate, 3) if rate > 0 else None

    def _pump(self, capture: cv2.VideoCapture) -> None:
        count, good_at = 0, time.monotonic()
        while not self._stop.is_set():
            read, array = capture.read()
            if not read:
                # DirectShow gives up after a second, so this may be no more than the shutter.
                self._check_presence(time.monotonic() - good_at, started=count > 0)
                self._stop.wait(_POLL_SECONDS)
                continue
            if count == 0:
                width = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH))
                height = int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
                code = int(capture.get(cv2.CAP_PROP_FOURCC)) % 2**32
                self.format = delivered_format(array, self._mode, width, height, code)
            data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            self._buffers.append(Buffer(data=data, sequence=count, time_ns=time.time_ns()))
            if self._news.empty():
                self._news.put(None)
            count, good_at = count + 1, time.monotonic()

    def _check_presence(self, silent_seconds: float, started: bool) -> None:
        if self._device.port not in [device.port for device in _devices(self._api)]:
            raise SourceError(f"{self._device} was unplugged; plug it in again")
        if silent_seconds > LONGEST_FREEZE:
            failure = SourceError if started else ModeRefusedError
            raise failure(f"{self._device} sends no frames; close the program that uses it")


def delivered_format(array: Any, mode: Mode, width: int, height: int, fourcc: int) -> Format:
    """What a first frame really holds. OpenCV accepts any request, and converts in silence."""
    if mode.width and (width, height) != (mode.width, mode.height):
        raise ModeRefusedError(
            f"the camera gives {width}×{height} when asked for {mode.width}×{mode.height}; "
            "name another profile"
        )
    if mode.depth == 8 and array.dtype == np.uint8 and array.shape[:2] == (height, width):
        return Format("BGR3" if array.ndim == 3 else "GREY", width, height)
    # A webcam's YUYV has as many bytes as Y16, so the count alone proves nothing for Y16.
    is_y16 = array.dtype == np.uint16 or fourcc == cv2.VideoWriter.fourcc(*"Y16 ")
    if mode.depth == 16 and array.nbytes == 2 * width * height and is_y16 == (mode.format == "Y16"):
        return Format(mode.format, width, height)
    raise ModeRefusedError(
        f"this system does not pass on the camera's {mode.format} unchanged; use Linux, or "
        "--profile yuyv for 8 bits"
    )


def _devices(api: int) -> list[Device]:
    from cv2_enumerate_cameras import enumerate_cameras

    return [
        Device(
            location=f"camera:{found.index}",
            number=found.index,
            name="".join(filter(str.isprintable, found.name or "unnamed")),
            usb=None if found.vid is None else f"{found.vid:04x}:{found.pid:04x}",
            # On Windows the path ends in a GUID that differs between the APIs.
            port=re.sub(r"#\{.*", "", found.path or found.name or "").lower(),
        )
        for found in sorted(enumerate_cameras(api), key=lambda found: found.index)
    ]
