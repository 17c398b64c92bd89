"""One stream: its frames' way through the stages to the sinks, its state and its ending."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec

from streamer import meta
from streamer.engine.head_start import HeadStart
from streamer.engine.pool import Pool
from streamer.engine.saved_regions import SavedRegions
from streamer.engine.settings import PictureSettings, changed_regions, pick, renamed_region
from streamer.engine.sinks.outlets import Outlets
from streamer.engine.sinks.sink import Sink
from streamer.engine.stages import analyses
from streamer.engine.stages.picture import PictureStage, kernels_for
from streamer.engine.stages.regions import RegionStage
from streamer.engine.stages.stage import Work
from streamer.engine.timeline import Timeline
from streamer.engine.watchdog import Watchdog
from streamer.errors import StreamerError, UsageError
from streamer.frame import Frame
from streamer.redaction import safe_reason
from streamer.side_process import SideProcess
from streamer.status import FINAL, StreamState

log = logging.getLogger(__name__)

_QUIET_SECONDS = 10  # between reports of failures
_WARNINGS_TOLD = 8


class Stream:
    """The one assembly behind every command and `Pipeline`.

    The constructor checks the settings. After `open`, frames are placed on the `timeline` and then
    pushed. An error in a stage costs its frame, and one in a sink costs that sink the frame. But a
    `StreamerError` before the first delivery, an exit, or when not `live` any error, fails the
    stream: it is kept in `error`, and nothing more is delivered.
    """

    def __init__(
        self, name: str, settings: PictureSettings, *, live: bool, saved: SavedRegions | None = None
    ) -> None:
        settings = saved.restore(settings) if saved else settings
        self.name = name
        self.timeline = Timeline(name)
        self.picture = PictureStage(settings, live)
        self.state: StreamState = "starting"
        self.error: BaseException | None = None
        self.faults: Mapping[str, int] = {}  # the source's
        self.warnings: Iterable[str] = ()  # and its warnings
        self.is_playback = False
        self.delivered = 0
        self.latency_ms = 0.0
        self._stages = [self.picture, *analyses(settings, live)]
        (self._regions,) = (stage for stage in self._stages if isinstance(stage, RegionStage))
        self._saved = saved
        self._watchdog = Watchdog()
        self._live = live
        self._dtype: str | None = None
        self._warm: set[tuple[Any, ...]] = set()
        self._head_start: HeadStart | None = None
        self._has_begun = self._is_ending = False
        self._is_at_start = True  # then settings that do not suit a frame fail the stream
        self._deliveries: deque[float] = deque(maxlen=120)
        self._quiet_until = 0.0
        self._reporting = threading.RLock()
        self._ending = threading.Lock()

    def open(self, pool: Pool, sinks: Mapping[str, Sink], stop: threading.Event) -> None:
        self.lane = pool.lane(self)
        self._outlets = Outlets(self.name, sinks, self._lose)
        self._stop = stop

    def warm_up(self, frame: Frame) -> None:
        """Load or compile the kernels for frames like this one, if that is still to do."""
        assert frame.raw is not None
        if self._dtype != frame.raw.dtype:
            self._load_kernels(self.picture.settings, frame.raw.dtype.name)
            self._dtype = frame.raw.dtype.name

    def push(self, frame: Frame, *, wait: bool) -> None:
        """With `wait`, block until there is room. Without, drop the oldest frames if need be."""
        assert frame.raw is not None
        if self._is_ending or (self._head_start and self._head_start.keep(frame)):
            return
        if wait or self._dtype == frame.raw.dtype:
            self.lane.submit(frame, wait=wait)
        else:
            self._head_start = HeadStart(
                self.lane, frame, lambda: self.warm_up(frame), self._outlets.wait_for_room
            )

    def wait_for_sinks(self) -> None:
        """Hold back a source that can wait, so that no sink misses a frame."""
        self._outlets.wait_for_room(self._stop)

    @property
    def changeable(self) -> list[str]:
        own = ["enhancer", "range", "rename", "regions"] + ["save"] * bool(self._saved)
        return own + self._outlets.changeable

    def change(self, patch: Mapping[str, Any]) -> None:
        """Follow a `requests.Change`. Settings that are refused change nothing."""
        for key in patch.keys() - self.changeable:
            raise UsageError(f"this stream cannot change {key!r}")
        given = {key: patch[key] for key in ("enhancer", "range") if key in patch}
        if patch.keys() & {"rename", "regions"}:
            regions = self._regions.regions
            regions = renamed_region(regions, *patch["rename"]) if "rename" in patch else regions
            regions = changed_regions(regions, patch.get("regions", {}))
            given |= {"regions": regions, "recorded_regions": False}
        if given:
            self._use(pick(PictureSettings, msgspec.structs.asdict(self.picture.settings) | given))
        if "regions" in given:
            edited = [*patch.get("rename", ()), *patch.get("regions", ())]
            log.info("%s: regions edited: %s", self.name, ", ".join(edited))
        if given.keys() & {"enhancer", "range"}:
            log.info("%s: now %s, range %s", self.name, *self.picture.describe().values())
        if patch.get("save") and self._saved:
            self._saved.save(self.picture.settings.regions)
        self._outlets.change(patch)

    def _use(self, settings: PictureSettings) -> None:
        """Switch settings only once the new kernels are ready, so that no frame waits for them."""
        for stage in self._stages:
            stage.check(settings)
        if (dtype := self._dtype) and _kernels(settings, dtype) not in self._warm:
            # Compiling holds the GIL. Another process fills the cache, which is quick to load.
            with contextlib.closing(SideProcess()) as compiler:
                compiler.call(_warm_up_stages, settings, dtype)
            self._load_kernels(settings, dtype)
        self._is_at_start = False  # with no frame yet, the checks above could not tell
        for stage in self._stages:
            stage.change(settings)

    def report(self, state: StreamState, detail: str = "") -> None:
        """Tell the sinks. A stream is not live before its kernels are ready, nor after its end."""
        with self._reporting:
            if self.state not in FINAL:
                self.state = "starting" if state == "live" and not self._has_begun else state
                detail = safe_reason(detail) if detail else ""
                self._outlets.announce(self._watchdog.note_state(state, detail, time.monotonic()))
                self._outlets.note_state(self.state, detail)

    def watch(self) -> None:
        """Announce a source that does not come, and sinks that have failed or recovered."""
        with self._reporting:
            if self.state not in FINAL:
                now = time.monotonic()
                if self._live and not self.is_playback:
                    frames = self.lane.taken + self.lane.backlog.dropped
                    self._outlets.announce(self._watchdog.count_frames(frames, now))
                self._outlets.announce(self._watchdog.look(self._outlets.health(), now))

    def abort(self, error: BaseException) -> None:
        self.error = self.error or error
        self.report("failed", str(self.error) or repr(self.error))

    def drain(self) -> None:
        """Wait until every pushed frame is delivered, or until stopped."""
        while not (self._stop.is_set() or self._drain(0.05)):
            pass

    def end(self, grace: float = 0.2) -> None:
        """Deliver what is under way, and announce the end. Once stopped, wait `grace` at most."""
        with self._ending:
            if self._is_ending:
                return
            self._is_ending = True
            state: StreamState = "stopped"  # also if Ctrl-C cuts the wait short
            try:
                self.drain()
                self._drain(grace)
                state = "stopped" if self._stop.is_set() else "ended"
            finally:
                self.lane.seal()  # subscribers would not wait for a frame after the end
                if self._head_start:
                    self._head_start.give_up()
                self.lane.drop_waiting()
                self.lane.drain(0.2)
                for stage in self._stages:
                    stage.close()
                self.watch()
                if self.error:  # a thread's death sets `stop` too, and is no orderly stop
                    self.abort(self.error)
                self.report(state)

    @property
    def dropped(self) -> int:
        return self.timeline.lost + self.lane.backlog.dropped + self.lane.failed

    def describe(self) -> dict[str, Any]:
        """This stream's part of a status message."""
        now = time.monotonic()
        recent = [moment for moment in self._deliveries.copy() if now - moment < 2]
        fps = (len(recent) - 1) / (recent[-1] - recent[0] or 1) if len(recent) > 1 else 0.0
        fields = {"fps": round(fps, 2), "dropped": self.dropped, "faults": dict(self.faults)}
        for stage in self._stages:
            fields |= stage.describe()
        warnings = [*self.warnings, *(text for stage in self._stages for text in [*stage.warnings])]
        saved, regions = self._saved, self.picture.settings.regions
        return (
            fields
            | self._outlets.describe()
            | {
                "warnings": [safe_reason(text) for text in warnings[-_WARNINGS_TOLD:]],
                "playback": self.is_playback,
                "changeable": self.changeable,
                "unsaved": saved is not None and saved.regions != regions,
            }
        )

    # The pool calls these three, each for one frame at a time and in order.

    def prepare(self, frame: Frame) -> Callable[[], None]:
        started = time.perf_counter()
        assert frame.raw is not None
        work = Work(frame, frame.raw, is_first=self._is_at_start)
        self._has_begun = True
        if self.state == "starting":
            self.report("live")
        enhance = self.picture.prepare(work)
        jobs = [job for stage in self._stages[1:] if (job := stage.prepare(work))]
        self._is_at_start = False
        frame.metrics["prepare_ms"] = (time.perf_counter() - started) * 1000

        def run_jobs() -> None:
            started = time.perf_counter()
            metrics = enhance()
            enhanced = time.perf_counter()
            for job in jobs:
                metrics |= job()
            metrics["enhance_ms"] = (enhanced - started) * 1000
            metrics["measure_ms"] = (time.perf_counter() - enhanced) * 1000
            frame.metrics = metrics | frame.metrics

        return run_jobs

    def deliver(self, frame: Frame) -> None:
        if self.state in FINAL:
            return
        metrics = frame.metrics
        metrics["dropped"] = sum(metrics[f"dropped_{why}"] for why in ("source", "queue", "error"))
        if entered := meta.PLAYED_NS.get(frame) or frame.time_ns:
            metrics["latency_ms"] = self.latency_ms = (time.time_ns() - entered) / 1e6
        self._outlets.send(frame, [event for s in self._stages for event in s.finish(frame)])
        self.delivered += not self.error
        self._deliveries.append(time.monotonic())

    def fail(self, frame: Frame, error: BaseException) -> None:
        self._lose(frame, error, "an error", self.lane.failed)

    def _lose(self, frame: Frame, error: BaseException, culprit: str, count: int) -> None:
        is_mistake = isinstance(error, StreamerError) and not self.delivered
        if not self._live or is_mistake or not isinstance(error, Exception):
            self.abort(error)
        elif time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
            log.error(
                "%s: frame %d is lost to %s (%d so far): %r",
                *(self.name, frame.index, culprit, count, error),
                exc_info=error,
            )

    def _drain(self, seconds: float) -> bool:
        caught_up = not self._head_start or self._head_start.is_over.wait(seconds)
        return caught_up and self.lane.drain(seconds)

    def _load_kernels(self, settings: PictureSettings, dtype: str) -> None:
        if _kernels(settings, dtype) not in self._warm:
            _warm_up_stages(settings, dtype, self._live)
            self._warm.add(_kernels(settings, dtype))


def _kernels(settings: PictureSettings, dtype: str) -> tuple[Any, ...]:
    return kernels_for(settings), settings.wants_targets, dtype


def _warm_up_stages(settings: PictureSettings, dtype: str, live: bool = True) -> None:
    for stage in (PictureStage(settings, live), *analyses(settings, live)):
        stage.warm_up(dtype)
