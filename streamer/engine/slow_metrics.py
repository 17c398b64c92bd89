"""Costly metrics of a live stream, measured beside it so that no frame waits."""

import logging
import threading

from streamer.engine.side_process import SideProcess
from streamer.errors import StreamerError
from streamer.frame import Image
from streamer.metrics import measure

log = logging.getLogger(__name__)


class SlowMetrics:
    """`latest` holds the newest values, and in `measured_index` the frame that they are of."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.latest: dict[str, float] = {}
        self._names = names
        self._idle = threading.Lock()
        self._process: SideProcess | None = None
        self._closed = self._warned = False

    def offer(self, index: int, before: Image, after: Image) -> None:
        """Measure this frame, unless the last one is still being measured."""
        if self._idle.acquire(blocking=False):
            threading.Thread(target=self._measure, args=(index, before, after), daemon=True).start()

    def close(self) -> None:
        self._closed = True
        if self._process:
            self._process.close()

    def _measure(self, index: int, before: Image, after: Image) -> None:
        try:
            if self._closed:
                return
            if self._process is None or not self._process.is_alive():
                self._process = SideProcess()
            values = self._process.call(measure, before, after, self._names)
            self.latest = {**values, "measured_index": index}
        except StreamerError as error:
            if not self._closed and not self._warned:
                self._warned = True
                log.warning("cannot measure %s: %s", ", ".join(self._names), error)
        finally:
            self._idle.release()
