"""Where a publisher encodes, so that neither its caller nor its other subscribers wait."""

import threading
from collections import deque
from collections.abc import Callable

from streamer.threads import start_thread

_MAX_JOBS = 64  # twice the frames by which a file is played ahead of a follower
_IDLE_SECONDS = 2.0


class SideThread:
    """A short queue of jobs, done in order by a thread that lives only while there are some."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: deque[Callable[[], None]] = deque()  # the first is under way
        self._changed = threading.Condition()
        self._is_running = False

    def submit(self, job: Callable[[], None]) -> None:
        """A job that finds no room is dropped, which subscribers see as a loss on the wire."""
        with self._changed:
            if len(self._jobs) < _MAX_JOBS:
                self._jobs.append(job)
                self._changed.notify_all()
            if not self._is_running:
                self._is_running = True
                start_thread(self._name, self._work)

    def wait_until_idle(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._jobs, seconds)

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._changed.wait_for(lambda: self._jobs, _IDLE_SECONDS):
                    self._is_running = False
                    return
            self._jobs[0]()
            with self._changed:
                self._jobs.popleft()
                self._changed.notify_all()
