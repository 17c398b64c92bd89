"""Files that list the time of every frame, and so can go straight to any of them."""

import bisect
from abc import abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from streamer import meta
from streamer.capture.files.clock import Clock
from streamer.capture.files.reader import Reader
from streamer.capture.footage import Extent, Mark
from streamer.frame import Frame

_CAPTURE_TIMES = range(631152000 * 10**9, 2**62)  # a clock before 1990 was never set


class TimedReader(Reader):
    """The reader of such a file."""

    @abstractmethod
    def media_times(self) -> Sequence[float]:
        """Of all the frames, damaged ones too. There is at least one."""

    @abstractmethod
    def capture_time(self, number: int) -> int:
        """In nanoseconds, or 0 if it is unknown."""

    def extent(self) -> Extent:
        count = len(self.media_times())
        return Extent(self._mark(0), self._mark(count - 1), range(count))

    def pass_over_earlier(self, start: Mark) -> int:
        """Pass over the frames that precede `start`. Says how many."""
        times = self.media_times()
        if start.time_ns:
            before = bisect.bisect_left(range(len(times)), start.time_ns, key=self.capture_time)
        else:
            before = bisect.bisect_left(times, start.seconds)
        self.source.pass_over(before)
        return before

    def timed(self, frame: Frame, number: int) -> Frame:
        meta.MEDIA_TIME.set(frame, self.media_times()[number])
        frame.time_ns = frame.time_ns or self.capture_time(number)
        return frame

    def _mark(self, number: int) -> Mark:
        return Mark(self.media_times()[number], self.capture_time(number))


def as_capture_time(time_ns: int) -> int:
    return time_ns if time_ns in _CAPTURE_TIMES else 0


def usual_rate(stamps: Iterable[float | None]) -> float | None:
    """Frames a second, from stamps in seconds. Pauses and jumps do not count."""
    steps = np.diff([stamp for stamp in stamps if stamp is not None])
    if not len(steps := steps[steps > 1e-5]):
        return None
    steps = steps[steps < 1.9 * np.median(steps)]
    return float(f"{1 / steps.mean():.6g}")


def forward_times(stamps: Sequence[float | None], fps: float | None) -> list[float]:
    """Media times for the stamps."""
    return [*map(Clock(usual_rate(stamps) or fps).time_of, stamps)]
