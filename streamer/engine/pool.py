"""Worker threads that several streams share, and that keep each stream's frames in order.

The worker that takes a frame also runs its ordered stage, and delivers it if its turn has come.
So a frame changes threads once, between capture and the wire. Idle workers take parts of it.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol, Self

from streamer.engine.backlog import Backlog
from streamer.frame import Frame
from streamer.splitting import join_crew
from streamer.threads import start_thread

MAX_WORKERS = 256
_WAITING_BYTES = 8 * 2**20


class LaneOwner(Protocol):
    """What a lane does with its frames."""

    def prepare(self, frame: Frame) -> Callable[[], None]:
        """Called in order, one frame at a time. Returns the work that may run beside others."""

    def deliver(self, frame: Frame) -> None:
        """Called in order, one frame at a time."""

    def fail(self, frame: Frame, error: BaseException) -> None:
        """Called in place of `deliver`, or after it if it raised. Must not raise."""


def default_workers(streams: int = 1) -> int:
    """With a worker for each stream, the system's scheduler shares the cores out fairly."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(min(cores or 1, 8) + streams - 1, MAX_WORKERS)


class Lane:
    """One stream's way through the pool."""

    def __init__(self, pool: "Pool", owner: LaneOwner) -> None:
        self.owner = owner
        self.failed = 0
        self.busy_seconds = 0.0
        self.backlog: Backlog[Frame] = Backlog()
        self.preparing = self.delivering = self.sealed = False
        self.running = 0
        self.taken = self.delivered = 0
        self.finished: dict[int, tuple[Frame, BaseException | None]] = {}
        self.progress = threading.Condition(pool.lock)
        self._pool = pool

    def submit(self, frame: Frame, *, wait: bool) -> None:
        """With `wait`, block until there is room. Without, drop the oldest frames if need be."""
        size = frame.raw.nbytes if frame.raw is not None else _WAITING_BYTES
        room = min(max(_WAITING_BYTES // size, 2), 12)
        with self.progress:
            while wait and len(self.backlog) >= room and not (self._pool.closed or self.sealed):
                self.progress.wait()
            if self.sealed:
                return
            if wait:
                self.backlog.add(frame, time.perf_counter())
            else:
                self.backlog.add_live(frame, time.perf_counter())
            self._pool.work.notify()

    def drain(self, timeout: float | None = None) -> bool:
        """Wait until every frame is delivered, and return whether they were."""
        with self.progress:
            return self.progress.wait_for(
                lambda: self._pool.closed or not (self.backlog or self.taken > self.delivered),
                timeout,
            )

    def seal(self) -> None:
        """Take no more frames."""
        with self.progress:
            self.sealed = True
            self.progress.notify_all()

    def drop_waiting(self) -> None:
        with self.progress:
            self.backlog.drop_all()
            self.progress.notify_all()


class Pool:
    """Worker threads, shared fairly among lanes."""

    def __init__(self, workers: int) -> None:
        self.closed = False
        self.lock = threading.Lock()
        self.work = threading.Condition(self.lock)
        self._lanes: list[Lane] = []
        self._service = 0.0  # the busy time of the lane that was served last
        self._workers = workers
        self._idle = 0
        self._parts: deque[Callable[[], None]] = deque()  # only idle workers are offered any
        self._threads = [start_thread(f"worker-{number}", self._work) for number in range(workers)]

    def lane(self, owner: LaneOwner) -> Lane:
        with self.lock:
            self._lanes.append(Lane(self, owner))
            return self._lanes[-1]

    def idle_workers(self) -> int:
        """Those that no frame is about to need. It is a hint, and so takes no lock."""
        return 0 if any(lane.backlog for lane in self._lanes) else self._idle - len(self._parts)

    def offer(self, part: Callable[[], None]) -> None:
        with self.lock:
            self._parts.append(part)
            self.work.notify()

    def close(self, timeout: float = 0.2) -> None:
        """Leave undone what is not drained."""
        with self.lock:
            self.closed = True
            self.work.notify_all()
            for lane in self._lanes:
                lane.progress.notify_all()
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join(max(deadline - time.monotonic(), 0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _next_lane(self) -> Lane | None:
        """Of the lanes that can use a worker, the one that has had the least time."""
        share = max(self._workers - len(self._lanes) + 1, 1)
        best = None
        for lane in self._lanes:
            ready = lane.backlog and not lane.preparing and lane.running < share
            in_flight = lane.taken - lane.delivered
            if ready and in_flight <= share and (not best or lane.busy_seconds < best.busy_seconds):
                best = lane
        return best

    def _work(self) -> None:
        join_crew(self)
        while True:
            self._take_parts()
            with self.lock:
                while not (self.closed or self._parts) and (lane := self._next_lane()) is None:
                    self._idle += 1
                    self.work.wait()
                    self._idle -= 1
                if self.closed:
                    return
                if self._parts:
                    continue
                assert lane is not None
                # A stream that was idle must not save up time, and then shut the others out.
                lane.busy_seconds = max(lane.busy_seconds, self._service - 0.1)
                self._service = max(self._service, lane.busy_seconds)
                submitted, frame = lane.backlog.take()
                frame.metrics["dropped_queue"] = lane.backlog.dropped
                ticket = lane.taken
                lane.taken += 1
                lane.running += 1
                lane.preparing = True
                if len(lane.backlog) <= 1:  # a source that refills in bursts interrupts us less
                    lane.progress.notify_all()
            self._process(lane, ticket, frame, submitted)

    def _take_parts(self) -> None:
        while self._parts:
            with self.lock:
                part = self._parts.popleft() if self._parts else None
            if part:
                part()

    def _process(self, lane: Lane, ticket: int, frame: Frame, submitted: float) -> None:
        started = time.perf_counter()
        frame.metrics["queue_ms"] = (started - submitted) * 1000
        failure = None
        try:
            try:
                job = lane.owner.prepare(frame)
            finally:
                with self.lock:
                    lane.preparing = False
                    if lane.backlog:
                        self.work.notify()
            job()
        except BaseException as error:  # a user's function may call sys.exit
            failure = error
        with self.lock:
            lane.running -= 1
            lane.busy_seconds += time.perf_counter() - started
            lane.finished[ticket] = frame, failure
            if lane.delivering or ticket != lane.delivered:
                return
            lane.delivering = True
        self._deliver_in_order(lane)

    def _deliver_in_order(self, lane: Lane) -> None:
        while True:
            frame, failure = lane.finished[lane.delivered]
            if failure is None:
                frame.metrics["dropped_error"] = lane.failed
                try:
                    lane.owner.deliver(frame)
                except BaseException as error:
                    failure = error
            if failure is not None:
                lane.failed += 1
                lane.owner.fail(frame, failure)
            with self.lock:
                del lane.finished[lane.delivered]
                lane.delivered += 1
                if lane.backlog:
                    self.work.notify()
                else:
                    lane.progress.notify_all()
                if lane.delivered not in lane.finished:
                    lane.delivering = False
                    return
