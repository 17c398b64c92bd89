"""Lost frames and shutter freezes, from the numbers and times of frames alone."""

import numpy as np

from streamer.capture.cameras.backend import Buffer
from streamer.frame import Image

LONGEST_FREEZE = 3.5  # seconds; a shutter takes up to 3

_PAUSE = 0.5  # seconds without a frame that a shutter explains better than jitter
_PAUSE_INTERVALS = 4
_LONGEST_HABIT = 0.25  # a 9 Hz core behind a 60 Hz port sends each picture for 0.12 s
_HABIT_MEMORY = 1.0


def frames_between(earlier: Buffer, later: Buffer, usb_fps: float | None = None) -> int:
    """How many frames are missing between two, by the driver's 32-bit sequence numbers."""
    missing = (later.sequence - earlier.sequence - 1) % 2**32
    # Older uvcvideo counts each frame twice if the camera does not mark where frames end.
    if missing == 1 and usb_fps and (later.time_ns - earlier.time_ns) * usb_fps < 1.5e9:
        return 0
    return missing if missing < 2**31 else 0  # some drivers repeat a number, or start again


class FreezeDetector:
    """A shutter detector without telemetry: the camera repeats its last picture, or pauses."""

    def __init__(self) -> None:
        self.stuck = False  # the picture has stood for longer than any shutter takes
        self._picture: Image | None = None
        self._changed_at = self._seen_at = self._habit_until = 0.0
        self._interval = float("inf")

    def is_frozen(self, picture: Image, seconds: float, after_loss: bool = False) -> bool:
        """Whether this frame belongs to a freeze. The first frame after a pause does."""
        if self._picture is None:
            self._picture = picture.copy()
            self._changed_at = self._seen_at = seconds
            self._habit_until = seconds + _HABIT_MEMORY
            return False
        interval = seconds - self._seen_at
        paused = max(_PAUSE, _PAUSE_INTERVALS * self._interval) < interval <= LONGEST_FREEZE
        repeated = self._repeats(picture)
        if not repeated:
            if 0 < self._seen_at - self._changed_at <= _LONGEST_HABIT:
                self._habit_until = seconds + _HABIT_MEMORY
            np.copyto(self._picture, picture)
            self._changed_at = seconds
        self._seen_at, self._interval = seconds, interval
        stood = seconds - self._changed_at
        self.stuck = stood > LONGEST_FREEZE
        if repeated:
            return not self.stuck and (stood > _LONGEST_HABIT or seconds > self._habit_until)
        return paused and not after_loss

    def _repeats(self, picture: Image) -> bool:
        assert self._picture is not None
        middle = len(picture) // 2  # sensor noise nearly always settles it within one row
        return np.array_equal(picture[middle], self._picture[middle]) and np.array_equal(
            picture, self._picture
        )
