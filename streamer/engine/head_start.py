"""A live source does not wait for kernels to compile, so its first frames are kept meanwhile."""

import math
import threading
from collections import deque
from collections.abc import Callable

from streamer.engine.pool import Lane
from streamer.frame import Frame
from streamer.threads import start_thread

MAX_BYTES = 512 * 2**20  # 27 s of 640×512 at 30 Hz
_OVERHEAD_BYTES = 4096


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
        warm_up()
        earlier = math.inf
        while 0 < (behind := len(self._kept)) < earlier:  # an overloaded stream never gains
            earlier = behind
            for _ in range(behind):
                with self._lock:
                    if not self._kept:
                        break
                    frame = self._kept.popleft()
                self._lane.submit(frame, wait=True)
            self._lane.drain()
        with self._lock:
            while self._kept:
                self._lane.submit(self._kept.popleft(), wait=False)
            self.is_over.set()
