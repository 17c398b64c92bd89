"""Media time that starts at zero and only goes forward, whatever a file's stamps do."""

import math

from streamer.capture.source import DEFAULT_FPS


class Clock:
    """A file's media time. A stamp that is absent or out of order counts as one period."""

    def __init__(self, fps: float | None, longest_step: float = math.inf) -> None:
        self._period = 1 / (fps or DEFAULT_FPS)
        self._longest_step = longest_step
        self._origin = math.nan  # the stamp of media time zero
        self._now = -self._period

    def resume(self, planned: float | None, stamp: float | None) -> None:
        """After a seek: the next frame has `stamp`, where its packet had `planned`."""
        if planned is not None and stamp is not None:
            self._origin += stamp - planned

    def time_of(self, stamp: float | None) -> float:
        if stamp is not None and 1e-6 < stamp - self._origin - self._now <= self._longest_step:
            self._now = stamp - self._origin
        else:
            self._now += self._period
            if stamp is not None:
                self._origin = stamp - self._now
        return round(self._now, 6)
