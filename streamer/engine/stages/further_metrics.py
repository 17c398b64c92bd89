"""The costly metrics that `--measure` asks for."""

import logging
import threading

import numpy as np

from streamer.engine.settings import PictureSettings
from streamer.engine.stages.stage import Job, Stage, Work
from streamer.errors import StreamerError
from streamer.frame import Image
from streamer.metrics import LIVE, check_names, measure
from streamer.metrics.table import FURTHER
from streamer.side_process import SideProcess
from streamer.threads import start_thread

log = logging.getLogger(__name__)

LIVE_EVERY = 15


class FurtherMetricsStage(Stage):
    """The stage that measures every Nth frame.

    On a live stream another process does that, unless N is 1, so that no frame waits. Frames then
    carry the newest values, and in `measured_index` the frame that those are of.
    """

    metrics = (*FURTHER, "measured_index")

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self._names = tuple(n for n in check_names(",".join(settings.measure)) if n not in LIVE)
        self._every = settings.measure_every or (LIVE_EVERY if live else 1)
        self._beside = live and self._every > 1
        self._seen = 0
        self._latest: dict[str, float] = {}
        self._idle = threading.Lock()
        self._process: SideProcess | None = None
        self._closed = self._has_failed = False

    def prepare(self, work: Work) -> Job | None:
        due = bool(self._names) and self._seen % self._every == 0
        self._seen += 1
        if not self._beside:
            return (lambda: measure(work.before, work.after, self._names)) if due else None

        def offer() -> dict[str, float]:
            if due and self._idle.acquire(blocking=False):
                pictures = work.before.copy(), work.after.copy()  # a callback may draw on them
                start_thread("metrics", self._measure_beside, work.frame.index, *pictures)
            return self._latest

        return offer

    def warm_up(self, dtype: str) -> None:
        if not self._beside:
            before, after = np.random.default_rng(0).integers(0, 256, (2, 192, 192), np.uint8)
            measure(before, after, self._names)

    def close(self) -> None:
        self._closed = True
        if self._process:
            self._process.close()

    def _measure_beside(self, index: int, before: Image, after: Image) -> None:
        try:
            if self._closed:
                return
            if self._process is None or not self._process.is_alive():
                self._process = SideProcess()
            values = self._process.call(measure, before, after, self._names)
            self._latest = {**values, "measured_index": index}
        except (StreamerError, OSError) as error:
            if not self._closed and not self._has_failed:
                self._has_failed = True
                log.warning("cannot measure %s: %s", ", ".join(self._names), error)
        finally:
            self._idle.release()
