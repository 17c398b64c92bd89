"""A live source does not wait for kernels to compile, so its first frames are kept meanwhile."""

import threading
import time
from collections import deque
from collections.abc import Callable

from streamer.engine.pool import Lane
from streamer.frame import Frame
from streamer.threads import start_thread

MAX_BYTES = 512 * 2**20  # 27 s of 640×512 at 30 Hz
_OVERHEAD_BYTES = 4096
_SLACK_FRAMES = 30
_PATIENCE = 5  # catching up may take this many times as long as the warm-up


class HeadStart:
    """The frames that come while `warm_up` runs. They go into the lane once it has returned."""

    def __init__(self, lane: Lane, first: Frame, warm_up: Callable[[], None]) -> None:
        assert first.raw is not None
        self._lane = lane
        self._room = max(MAX_BYTES // (first.raw.nbytes + _OVERHEAD_BYTES), 1)
        self._kept = deque([first])
        self._lock = threading.Lock()
        self.is_over = threading.Event()
        start_thread("warm-up", self._catch_up, warm_up)

    def keep(self, frame: Frame) -> bool:
        """False once the lane has caught up, and takes frames itself."""
        with self._lock:
            if self.is_over.is_set():
                return False
            self._kept.append(frame)
            if len(self._kept) > self._room:
                self._kept.popleft()
                self._lane.backlog.dropped += 1
            return True

    def give_up(self) -> None:
        with self._lock:
            self._lane.backlog.dropped += len(self._kept)
            self._kept.clear()

    def _catch_up(self, warm_up: Callable[[], None]) -> None:
        started = time.monotonic()
        warm_up()
        least = len(self._kept)
        deadline = time.monotonic() + _PATIENCE * max(time.monotonic() - started, 2)
        # An overloaded stream never catches up, and must not show old frames while it tries.
        while len(self._kept) <= least + _SLACK_FRAMES and time.monotonic() < deadline:
            with self._lock:
                frame = self._kept.popleft() if self._kept else None
                least = min(least, len(self._kept))
            if frame is not None:
                self._lane.submit(frame, wait=True)
            elif self._lane.drain() and len(self._kept) <= 1:
                break
        with self._lock:
            while self._kept:
                self._lane.submit(self._kept.popleft(), wait=False)
            self.is_over.set()
