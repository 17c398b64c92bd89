"""Sources that can seek: files, and rows of files."""

import contextlib
from abc import abstractmethod
from collections.abc import Generator, Iterator
from datetime import datetime, time
from typing import NamedTuple, TypeAlias

from streamer import meta
from streamer.capture.options import SourceOptions
from streamer.capture.source import DEFAULT_FPS, Source
from streamer.capture.start import as_time_of_day, clock_text, nanoseconds, on_day_of, parse_start
from streamer.errors import SourceError
from streamer.frame import Frame
from streamer.recording.options import parse_duration

Frames: TypeAlias = Generator[Frame, None, None]

_ROUNDING_SECONDS = 0.00051  # many files stamp their frames in whole milliseconds


class Mark(NamedTuple):
    """A place in footage: seconds from its first frame, and the capture time, or 0 if unknown.

    In a mark to seek, a capture time goes before the seconds.
    """

    seconds: float = 0.0
    time_ns: int = 0

    def is_reached_at(self, place: "Mark") -> bool:
        return place.time_ns >= self.time_ns if self.time_ns else place.seconds >= self.seconds

    def later(self, seconds: float) -> "Mark":
        return Mark(self.seconds + seconds, self.time_ns and self.time_ns + round(seconds * 1e9))

    @property
    def is_beginning(self) -> bool:
        return self.seconds <= 0 and not self.time_ns


class Extent(NamedTuple):
    """The places of the first and the last frame, and their indices."""

    first: Mark
    last: Mark
    indices: range
    timed: bool = True  # False for stills, which have only their order
    recorded: bool = False  # the indices are those of the capture


def place_of(frame: Frame) -> Mark:
    """Where a frame that a `Footage` gave lies in it."""
    return Mark(frame.footage_time, frame.time_ns)


class Footage(Source):
    """A source that is all on disk. Iterating gives the part that `start` and `duration` name.

    A frame has the same index and place however it was come to. Read one iterator at a time.
    """

    seekable = True
    # Recordings then give every frame, with its picture as `image`. `raw` is None without counts.
    gives_both_tracks = False

    def __init__(self, location: str, options: SourceOptions) -> None:
        super().__init__(location, options)
        self._left_out = 0

    @abstractmethod
    def extent(self) -> Extent:
        """Of all the footage, as it is now. No frame is decoded for this."""

    @abstractmethod
    def read_from(self, start: Mark) -> Frames:
        """As `read`, with each frame's `footage_time`. It may begin before `start`."""

    def frames_from(self, start: Mark, end: Mark | None = None) -> Frames:
        """The frames at or after `start` and before `end`, if there are any."""
        self._next_index = 0
        with contextlib.closing(self._between(start, end)) as frames:
            yield from map(self.adjust, frames)

    def frame_at(self, start: Mark) -> Frame | None:
        """The first frame at or after the mark."""
        with contextlib.closing(self.frames_from(start)) as frames:
            return next(frames, None)

    def frame_before(self, seconds: float) -> Frame | None:
        """The last frame before that place: a step back, which may cross a gap of any length."""
        high = limit = seconds - self._slack
        reach, best = 1.5 * self.period, None
        while best is None:
            low = seconds - reach
            if (frame := self.frame_at(Mark(low))) and frame.footage_time < limit:
                best = frame
            elif low <= 0:
                return None
            else:
                high, reach = low, 2 * reach
        low = best.footage_time + 2 * self._slack
        while high - low > self._slack:  # no frame lies from `high` up to the limit
            # The very next frame usually settles it. After that, halve what is left.
            for probe in (low, (low + high) / 2):
                frame = self.frame_at(Mark(max(probe, low)))
                if frame and best.footage_time < frame.footage_time < limit:
                    best, low = frame, frame.footage_time + 2 * self._slack
                elif probe <= low:
                    return best
                else:
                    high = probe
        return best

    @property
    def period(self) -> float:
        """The usual seconds from one frame to the next."""
        return 1 / (self.info.fps or self.options.fps or DEFAULT_FPS)

    def pass_over(self, count: int) -> None:
        """Account for frames before the start, so that later ones keep their indices."""
        self._next_index += count

    def leave_out(self) -> None:
        """Account for a frame that the file has, but not in the form asked for. It is not lost."""
        self._left_out += 1

    def read(self) -> Iterator[Frame]:
        start, end, is_empty = self._start(), None, True
        if self.options.duration is not None:
            end = start.later(parse_duration(self.options.duration))
        with contextlib.closing(self._between(start, end)) as frames:
            for frame in frames:
                is_empty = False
                yield frame
        if is_empty and self.options.is_cut and not self.closed.is_set():
            raise SourceError(f"{self.label} has no frame in that part: {self._span(start)}")

    def _between(self, start: Mark, end: Mark | None) -> Frames:
        start, end = start.later(-self._slack), end and end.later(-self._slack)
        has_begun, self._left_out = False, 0
        with contextlib.closing(self.read_from(start)) as frames:
            for frame in frames:
                left_out, self._left_out = self._left_out, 0
                if not has_begun and not start.is_reached_at(place_of(frame)):
                    self.pass_over(1)
                    continue
                if end and end.is_reached_at(place_of(frame)):
                    return
                if left_out and has_begun:
                    meta.LEFT_OUT.set(frame, left_out)
                has_begun = True
                yield frame

    @property
    def _slack(self) -> float:
        return min(_ROUNDING_SECONDS, self.period / 4)

    def _start(self) -> Mark:
        given = self.options.start
        start = 0.0 if given is None else parse_start(given)
        if isinstance(start, datetime):
            return Mark(time_ns=nanoseconds(start))
        clock = start if isinstance(start, time) else as_time_of_day(given or "")
        if clock is None:
            assert not isinstance(start, time)
            return Mark(start)
        first, last = self.extent()[:2]
        at = on_day_of(clock, first.time_ns, last.time_ns) if first.time_ns > 0 else 1
        if isinstance(start, time):
            return Mark(time_ns=max(at, last.time_ns + 10**9 if not first.time_ns else 1))
        if first.time_ns and first.time_ns - 60 * 10**9 < at <= last.time_ns:
            if start > last.seconds:
                self.warn_once(f"the start {given} is taken for a time of day, {clock_text(at)}")
                return Mark(time_ns=at)
            self.warn_once(
                f"the start {given} is taken for {start:g} s into the footage; "
                f"for the time of day write T{clock}"
            )
        return Mark(start)

    def _span(self, start: Mark) -> str:
        first, last = self.extent()[:2]
        span = f"its last frame is at {last.seconds:.3f} s"
        if first.time_ns and last.time_ns:
            times = f"{clock_text(first.time_ns)} to {clock_text(last.time_ns)}"
            return f"{span}, and it was captured from {times}"
        return span + (", and it has no capture times" if start.time_ns else "")
