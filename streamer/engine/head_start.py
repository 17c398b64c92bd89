"""A live source does not wait for kernels to compile, so its first frames are kept meanwhile."""

import threading
import time
from collections import deque
from collections.abc import Callable

from streamer.engine.pool import Lane
from streamer.frame import Frame
from streamer.threads import start_thread

MAX_BYTES = 512 * 2**20  # 27 s of 640×512 at 30 Hz
LEAST_SECONDS = 2.0  # a quicker warm-up counts as this long
_OVERHEAD_BYTES = 4096
_SLACK_FRAMES = 30
_PATIENCE = 5  # catching up may take this many times as long as the warm-up


class HeadStart:
    """The frames that come while `warm_up` runs. They go into the lane once it has returned.

    At the workers' own pace they would overrun a recorder. So each waits for the sinks, until that
    has taken as long as the warm-up, or the room is used up.
    """

    def __init__(
        self,
        lane: Lane,
        first: Frame,
        warm_up: Callable[[], None],
        wait_for_sinks: Callable[[threading.Event], None],
    ) -> None:
        assert first.raw is not None
        self._lane = lane
        self._room = max(MAX_BYTES // (first.raw.nbytes + _OVERHEAD_BYTES), 1)
        self._kept = deque([first])
        self._lock = threading.Lock()
        self._wait_for_sinks = wait_for_sinks
        self._is_warm, self._hurry = False, threading.Event()
        self.is_over = threading.Event()
        start_thread("warm-up", self._catch_up, warm_up)

    def keep(self, frame: Frame) -> bool:
        """False once the lane has caught up, and takes frames itself."""
        with self._lock:
            if self.is_over.is_set():
                return False
            self._kept.append(frame)
            if len(self._kept) > self._room:
                if self._is_warm:
                    self._hurry.set()
                self._kept.popleft()
                self._lane.backlog.dropped += 1
            return True

    def give_up(self) -> None:
        self._hurry.set()
        with self._lock:
            self._lane.backlog.dropped += len(self._kept)
            self._kept.clear()

    def _hurry_after(self, seconds: float) -> None:
        self._hurry.wait(seconds)
        self._hurry.set()

    def _catch_up(self, warm_up: Callable[[], None]) -> None:
        started = time.monotonic()
        warm_up()
        least, took = len(self._kept), max(time.monotonic() - started, LEAST_SECONDS)
        self._is_warm, deadline = True, time.monotonic() + _PATIENCE * took
        start_thread("hurry", self._hurry_after, took)
        # An overloaded stream never catches up, and must not show old frames while it tries.
        while len(self._kept) <= least + _SLACK_FRAMES and time.monotonic() < deadline:
            before = len(self._kept)
            self._wait_for_sinks(self._hurry)
            least += len(self._kept) - before  # these are no sign of an overload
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
        self._hurry.set()
