"""A `Stream` whose steps are taken by hand, as playback wants one frame at a time."""

import threading
from collections.abc import Callable
from dataclasses import replace

from streamer import meta
from streamer.engine.pool import Pool
from streamer.engine.settings import PictureSettings
from streamer.engine.stream import Stream
from streamer.frame import Frame


class Renderer:
    """Makes the picture and the figures of frames that come in order, as a run would."""

    def __init__(self, name: str, settings: PictureSettings) -> None:
        self.stream = Stream(name, settings, live=False)
        self.stream.open(Pool(workers=0), {}, threading.Event())

    def lead_in(self, original: Frame) -> None:
        """Let the gain and the clean-up learn from a frame that is not shown."""
        self._prepare(original)

    def render(self, original: Frame) -> Frame:
        """A copy, with the index and the place that the frame has in its footage."""
        frame, run_jobs = self._prepare(original)
        run_jobs()
        self.stream.deliver(frame)
        frame.index, frame.footage_time = original.index, original.footage_time
        frame.metrics = {k: v for k, v in frame.metrics.items() if not k.endswith("_ms")}
        return frame

    def _prepare(self, original: Frame) -> tuple[Frame, Callable[[], None]]:
        frame = replace(original, meta=dict(original.meta))
        self.stream.timeline.place(frame, original.footage_time)
        frame.metrics |= {"dropped_queue": 0, "dropped_error": 0}
        meta.PLAYED_NS.remove(frame)
        return frame, self.stream.prepare(frame)
