"""The picture that goes with an event."""

import logging
import time
from collections import deque

import cv2
import numpy as np

from streamer import meta
from streamer.frame import Frame
from streamer.overlay import Overlay

log = logging.getLogger(__name__)

_ELEMENTS = ("scale", "time", "position", "spots", "regions", "targets")
_PALETTE = "iron"
_JPEG_QUALITY = 80
_LARGEST_SIDE = 1280


class Snapshots:
    """A stream's newest frame, and the last few at which its alarms changed."""

    def __init__(self) -> None:
        self._newest: Frame | None = None
        self._turning_points: deque[Frame] = deque(maxlen=8)

    def see(self, frame: Frame) -> None:
        last = self._newest
        if last and frame.index < last.index:  # a new run
            self._turning_points.clear()
        if _alarm_state(frame) != (_alarm_state(last) if last else []):
            self._turning_points.append(frame)
        self._newest = frame

    def take(self, run: str = "", index: int = -1, patience: float = 0) -> bytes:
        """A JPEG of that frame, or the nearest after it, or the newest. Empty if there is none."""
        deadline = time.monotonic() + patience
        while not _is_from(self._newest, run, index) and time.monotonic() < deadline:
            time.sleep(0.005)
        later = [f for f in self._turning_points.copy() if index >= 0 and _is_from(f, run, index)]
        frame = later[0] if later else self._newest
        try:
            return _render(frame) if frame and _is_from(frame, run, -1) else b""
        except Exception as error:  # the alarm matters more than its picture
            log.error("an event has no snapshot: %r", error, exc_info=error)
            return b""


def sample_snapshot() -> bytes:
    """A warm spot, for a test message."""
    rows, columns = np.ogrid[-60:60, -80:80]
    return _render(Frame(image=(255 * np.exp(-(rows**2 + columns**2) / 1500)).astype(np.uint8)))


def _alarm_state(frame: Frame) -> list[tuple[str, float | None]]:
    """The regions in alarm, each with its count of targets told."""
    return [(name, frame.metrics.get(f"{name}.arrivals")) for name in meta.ALARMS.get(frame) or []]


def _is_from(frame: Frame | None, run: str, index: int) -> bool:
    """Whether it is that frame or a later one. Only a subscriber's frames name their run."""
    if frame is None or (run and meta.RUN.get(frame) not in (None, run)):
        return False
    return frame.index >= index


def _render(frame: Frame) -> bytes:
    picture = Overlay(_ELEMENTS).draw(frame, _PALETTE)
    if (shrink := _LARGEST_SIDE / max(picture.shape)) < 1:
        picture = cv2.resize(picture, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    options = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY]
    return cv2.imencode(".jpg", cv2.cvtColor(picture, cv2.COLOR_RGB2BGR), options)[1].tobytes()
