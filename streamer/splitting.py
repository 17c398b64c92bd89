"""Splitting the work on one frame among workers that have nothing else to do."""

import contextlib
import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol

MOST_PARTS = 4
LEAST_PIXELS = 100_000  # in a part; less is done sooner than a worker wakes

_thread = threading.local()


class Crew(Protocol):
    """The workers beside this thread."""

    def idle_workers(self) -> int: ...

    def offer(self, part: Callable[[], None]) -> None:
        """Have an idle worker call `part` soon."""


def join_crew(crew: Crew) -> None:
    """From now on, this thread's `split` may use the crew."""
    _thread.crew = crew


def split(work: Callable[[int, int], object], rows: int, pixels: int) -> None:
    """Call `work(first, end)` for runs that cover the rows, and wait for them all.

    The result must not depend on where the rows are cut.
    """
    crew: Crew | None = getattr(_thread, "crew", None)
    parts = min(1 + crew.idle_workers(), MOST_PARTS, pixels // LEAST_PIXELS, rows) if crew else 1
    if crew is None or parts < 2:
        work(0, rows)
        return
    own, *others = itertools.pairwise(rows * part // parts for part in range(parts + 1))
    # Even after errors no part may outlive the call, since the next frame reuses its memory.
    with contextlib.ExitStack() as offered:
        for run in others:
            part = _Part(work, run)
            offered.callback(part.finish)
            crew.offer(part.take)
        work(*own)


class _Part:
    """A run of rows, which goes to whichever thread comes to it first."""

    def __init__(self, work: Callable[[int, int], object], run: tuple[int, int]) -> None:
        self._work, self._run = work, run
        self._future: Future[object] = Future()

    def take(self) -> None:
        if self._future.set_running_or_notify_cancel():
            try:
                self._future.set_result(self._work(*self._run))
            except BaseException as error:
                self._future.set_exception(error)

    def finish(self) -> None:
        if self._future.cancel():
            self._work(*self._run)
        else:
            self._future.result()
