"""The picture that goes with an event."""

import time
from collections import deque

import cv2
import numpy as np

from streamer import meta
from streamer.frame import Frame
from streamer.palettes import palette

_PALETTE = "iron"
_JPEG_QUALITY = 80
_SMALLEST_SIDE, _LARGEST_SIDE = 480, 1024


class Snapshots:
    """A stream's newest frame, and the last few at which its alarms changed."""

    def __init__(self) -> None:
        self._newest: Frame | None = None
        self._turning_points: deque[Frame] = deque(maxlen=8)

    def see(self, frame: Frame) -> None:
        last, key = self._newest, meta.ALARMS.name
        if last and frame.index < last.index:  # a new run
            self._turning_points.clear()
        if frame.meta.get(key, []) != (last.meta.get(key, []) if last else []):
            self._turning_points.append(frame)
        self._newest = frame

    def take(self, index: int = -1, patience: float = 0) -> bytes:
        """A JPEG of that frame, or the nearest after it, or the newest. Empty if there is none."""
        deadline = time.monotonic() + patience
        while (self._newest.index if self._newest else -1) < index and time.monotonic() < deadline:
            time.sleep(0.005)
        later = [frame for frame in self._turning_points.copy() if 0 <= index <= frame.index]
        frame = later[0] if later else self._newest
        return _render(frame) if frame else b""


def sample_snapshot() -> bytes:
    """A warm spot, for a test message."""
    rows, columns = np.ogrid[-60:60, -80:80]
    return _render(Frame(image=(255 * np.exp(-(rows**2 + columns**2) / 1500)).astype(np.uint8)))


def _render(frame: Frame) -> bytes:
    assert frame.image is not None
    side = max(frame.image.shape)
    factor = min(max(side, _SMALLEST_SIDE), _LARGEST_SIDE) / side
    height, width = (max(round(length * factor), 1) for length in frame.image.shape)
    how = cv2.INTER_AREA if factor < 1 else cv2.INTER_LINEAR
    grey = cv2.resize(frame.image, (width, height), interpolation=how)
    picture = cv2.applyColorMap(grey, np.ascontiguousarray(palette(_PALETTE)[:, None, ::-1]))
    return cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1].tobytes()
