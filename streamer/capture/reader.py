"""A source as a user's program sees it."""

import threading
from collections import deque
from collections.abc import Generator, Iterator
from typing import Self, cast

from streamer.capture.source import Source
from streamer.frame import Frame

_KEPT_LIVE_FRAMES = 2


class FrameReader:
    """An iterator of frames. `dropped` counts those lost so far, by the source or by slow reading.

    A live source is read by a thread of its own, so that it never falls behind its consumer and
    Ctrl-C works while it is blocked.
    """

    def __init__(self, source: Source, name: str, timeout: float | None = None) -> None:
        self._source = source
        self._name = name
        self._timeout = timeout
        self._frames = cast(Generator[Frame, None, None], iter(source))
        self._waiting: deque[Frame] = deque(maxlen=_KEPT_LIVE_FRAMES)
        self._overtaken = 0
        self._arrival = threading.Condition()
        self._status = "connecting"
        self._outcome: BaseException | None = None
        self._thread: threading.Thread | None = None
        source.on_status = self._note_status

    @property
    def dropped(self) -> int:
        return self._source.dropped + self._overtaken

    def __iter__(self) -> Iterator[Frame]:
        return self

    def __next__(self) -> Frame:
        frame = self._next_live() if self._source.live else next(self._frames)
        frame.stream = frame.stream or self._name
        return frame

    def close(self) -> None:
        self._source.close()
        if self._thread is None:
            self._frames.close()
        else:
            self._thread.join(0.7)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _note_status(self, state: str, detail: str) -> None:
        self._status = f"{state}: {detail}" if detail else state

    def _next_live(self) -> Frame:
        if self._thread is None:
            self._thread = threading.Thread(target=self._pump, name="source", daemon=True)
            self._thread.start()
        with self._arrival:
            if not self._arrival.wait_for(lambda: self._waiting or self._outcome, self._timeout):
                raise TimeoutError(
                    f"no frame from {self._source.label} for {self._timeout:g} s ({self._status})"
                )
            if self._waiting:
                return self._waiting.popleft()
            assert self._outcome is not None
            raise self._outcome

    def _pump(self) -> None:
        outcome: BaseException = StopIteration()
        try:
            for frame in self._frames:
                with self._arrival:
                    self._overtaken += len(self._waiting) == _KEPT_LIVE_FRAMES
                    self._waiting.append(frame)
                    self._arrival.notify()
        except Exception as error:
            outcome = error
        with self._arrival:
            self._outcome = outcome
            self._arrival.notify()
