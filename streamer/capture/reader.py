"""A source as a user's program sees it."""

import math
import threading
import time
import weakref
from collections import deque
from collections.abc import Generator, Iterator
from typing import Self, cast

from streamer.capture.source import Source
from streamer.frame import Frame
from streamer.interrupts import interrupt_deferred
from streamer.threads import start_thread

_KEPT_LIVE_FRAMES = 2
_POLL_SECONDS = 0.05


class FrameReader:
    """An iterator of frames. `dropped` counts those lost so far, by the source or by slow reading.

    A live source is read by a thread of its own, so that it never falls behind its consumer and
    Ctrl-C works while it is blocked.
    """

    def __init__(self, source: Source, name: str, timeout: float | None = None) -> None:
        self._source = source
        self._name = name
        self._frames = cast(Generator[Frame, None, None], iter(source))
        self._timeout = timeout
        self._taken: Frame | None = None
        self._pump = _Pump(source, self._frames)
        weakref.finalize(self, source.close)  # or a forgotten reader would hold its camera

    @property
    def dropped(self) -> int:
        return self._source.dropped + self._pump.overtaken

    def __iter__(self) -> Iterator[Frame]:
        return self

    def __next__(self) -> Frame:
        deadline = time.monotonic() + (self._timeout or math.inf)
        # Inside a generator, a Ctrl-C that the caller catches would end the file in silence.
        while self._taken is None:
            with interrupt_deferred():
                self._taken = self._pump.take() if self._source.live else next(self._frames)
                if self._taken:
                    self._taken.stream = self._taken.stream or self._name
            if self._taken is None and time.monotonic() > deadline:
                raise TimeoutError(
                    f"no frame from {self._source.label} for {self._timeout:g} s "
                    f"({self._pump.status})"
                )
        frame, self._taken = self._taken, None
        return frame

    def close(self) -> None:
        self._source.close()
        if self._pump.thread is None:
            self._frames.close()
        else:
            self._pump.thread.join(0.7)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class _Pump:
    """Keeps a live source's newest frames, from the first `take` on."""

    def __init__(self, source: Source, frames: Iterator[Frame]) -> None:
        self.overtaken = 0
        self.thread: threading.Thread | None = None
        self._frames = frames
        self._waiting: deque[Frame] = deque(maxlen=_KEPT_LIVE_FRAMES)
        self._arrival = threading.Condition()
        self.status = "connecting"
        self._outcome: BaseException | None = None
        source.on_status = self._note_status

    def take(self) -> Frame | None:
        """None if no frame comes within a moment."""
        self.thread = self.thread or start_thread("source", self._run)
        with self._arrival:
            if not self._arrival.wait_for(lambda: self._waiting or self._outcome, _POLL_SECONDS):
                return None
            if self._waiting:
                return self._waiting.popleft()
            assert self._outcome is not None
            raise self._outcome

    def _note_status(self, state: str, detail: str) -> None:
        self.status = f"{state}: {detail}" if detail else state

    def _run(self) -> None:
        outcome: BaseException = StopIteration()
        try:
            for frame in self._frames:
                with self._arrival:
                    self.overtaken += len(self._waiting) == _KEPT_LIVE_FRAMES
                    self._waiting.append(frame)
                    self._arrival.notify()
        except BaseException as error:
            outcome = error
        with self._arrival:
            self._outcome = outcome
            self._arrival.notify_all()
