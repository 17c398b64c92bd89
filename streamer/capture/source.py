"""What every source has in common."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from streamer import meta
from streamer.capture.adjustments import apply_options
from streamer.capture.options import SourceOptions
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.recording.options import parse_duration
from streamer.redaction import redact, redact_url
from streamer.status import StreamState

log = logging.getLogger(__name__)

DEFAULT_FPS = 30  # for footage that states no rate


@dataclass(kw_only=True)
class SourceInfo:
    """What a source knows of itself without decoding. Size and depth come from its frames."""

    kind: str = ""
    camera: str | None = None
    fps: float | None = None
    frame_count: int | None = None
    details: dict[str, Any] = field(default_factory=dict)


class Source(ABC):
    """Frames from one place.

    The constructor checks what it can and raises `SourceError`; `read` yields the frames. A
    source that is not live can be iterated again, from its start.
    """

    live = False  # frames come at their own pace, and will not wait
    recorded = False  # `read` gives each frame the index that it was captured with
    seekable = False  # it is `Footage`, whose `read` sees to the start and the duration

    def __init__(self, location: str, options: SourceOptions) -> None:
        self.location = location
        self.label = redact_url(location)  # the only form of the location that may be shown
        if options.start is not None and not self.seekable:
            raise UsageError(f"--start is for files, and {self.label} is not one")
        self.options = options
        self.info = SourceInfo()
        self.dropped = 0
        self.faults: Counter[str] = Counter()  # such as bad_klv or reconnects
        self.on_status: Callable[[StreamState, str], None] = lambda state, detail: None
        self.closed = threading.Event()
        self._next_index = 0
        self.warnings: list[str] = []

    @abstractmethod
    def read(self) -> Iterator[Frame]:
        """Yield frames whose `raw` is a new uint8 or uint16 array that nothing else will change.

        Set `time_ns` only where the true capture time is known, and `meta["media_time"]`
        (seconds from the start) where a file has its own clock. Open files and devices in here,
        under `with` or `try`, so that closing the generator releases them.
        """

    def __iter__(self) -> Iterator[Frame]:
        self._next_index = 0
        limit = None if self.seekable else self.options.duration
        duration, first = limit and parse_duration(limit), None
        for frame in self.read():
            if self.closed.is_set():
                return
            if duration:
                now = time.monotonic() if self.live else meta.MEDIA_TIME.get(frame) or 0
                first = now if first is None else first
                if now - first >= duration - 1e-6:
                    return
            yield self.adjust(frame)

    def close(self) -> None:
        """Ask `read` to end. Any thread may call this."""
        self.closed.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def skip(self, count: int) -> None:
        """Account for frames that were captured, but lost before they reached us."""
        self.dropped += count
        self._next_index += count

    def warn_once(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < 1000:
            self.warnings.append(message)
            log.warning("%s: %s", self.label, redact(message))

    def adjust(self, frame: Frame) -> Frame:
        """Turn, calibrate, number and time a frame that `read` gave."""
        apply_options(frame, self.options, self.label, self.warn_once, self._is_scaled(frame))
        if not self.recorded:
            frame.index = self._next_index
            self._next_index += 1
        if self.live and not frame.time_ns:
            frame.time_ns = time.time_ns()
        return frame

    def _is_scaled(self, frame: Frame) -> bool:
        """Whether the frame's calibration already holds the user's scale and offset."""
        return False
