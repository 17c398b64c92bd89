"""All that is done to one stream's frames: gain, enhancement, metrics, temperatures."""

import logging
import time
from collections.abc import Callable

from streamer.engine.display_range import DisplayRange, parse_range
from streamer.engine.settings import PictureSettings
from streamer.engine.temperatures import frame_temperatures, region_boxes, region_temperatures
from streamer.enhancers.spec import Chain, format_spec, parse_spec
from streamer.enhancers.video import Job, VideoEnhancer
from streamer.errors import UsageError
from streamer.frame import Frame, Image
from streamer.metrics import LIVE, check_names, live_metrics, measure
from streamer.radiometry import Calibration, Linear

log = logging.getLogger(__name__)

LIVE_MEASURE_EVERY = 15


class Processor:
    """`prepare` is the ordered stage.

    A `live` one never lets a frame wait for the further metrics, unless every frame is to have
    them. `chain` stands in for the settings' enhancer.
    """

    def __init__(
        self, settings: PictureSettings, *, live: bool, chain: Chain | None = None
    ) -> None:
        self.settings = settings
        self._enhancer = VideoEnhancer(
            chain or parse_spec(settings.enhancer),
            stripes=settings.stripes,
            dead_pixels=settings.dead_pixels,
            denoise=settings.denoise,
        )
        self._picture = self._describe(self._enhancer.chain, parse_range(settings.range))
        self._further = tuple(n for n in check_names(",".join(settings.measure)) if n not in LIVE)
        self._every = settings.measure_every or (LIVE_MEASURE_EVERY if live else 1)
        self._slow = None
        if live and self._further and self._every > 1:
            from streamer.engine.slow_metrics import SlowMetrics

            self._slow = SlowMetrics(self._further)
        self._prepared = 0
        self._calibration: Calibration | None = None
        self._warned: set[str] = set()

    @property
    def spec(self) -> str:
        return self._picture[1]

    @property
    def range(self) -> str:
        return str(self._picture[2] or "auto")

    def check_range(self, text: str | None) -> None:
        """Raise if the frames seen so far could not be shown in this range."""
        if (locked := parse_range(text)) and self._prepared:
            locked.in_counts(self._calibration)

    def change(self, settings: PictureSettings) -> None:
        """Use the enhancer and range of `settings` from the next frame on."""
        same = settings.enhancer == self.settings.enhancer
        chain = self._picture[0] if same else parse_spec(settings.enhancer)
        self._picture = self._describe(chain, parse_range(settings.range))
        self.settings = settings

    def close(self) -> None:
        if self._slow:
            self._slow.close()

    def prepare(self, frame: Frame, seconds: float) -> Callable[[], None]:
        """Raises `UsageError` if the first frame shows that the settings cannot work."""
        started = time.perf_counter()
        assert frame.raw is not None
        self._enhancer.chain, frame.meta["enhancer"], locked = self._picture
        limits = self._limits(frame, locked)
        if self.settings.regions:
            frame.meta["regions"] = self._boxes(frame)
        self._follow_calibration(frame.calibration)
        shutter = bool(frame.meta.get("shutter"))
        job = self._enhancer.prepare(frame.raw, seconds=seconds, shutter=shutter, limits=limits)
        further = bool(self._further) and self._prepared % self._every == 0
        self._prepared += 1
        frame.metrics["prepare_ms"] = (time.perf_counter() - started) * 1000
        return lambda: self._work(frame, job, further)

    @staticmethod
    def _describe(
        chain: Chain, locked: DisplayRange | None
    ) -> tuple[Chain, str, DisplayRange | None]:
        # One value, so that a change from another thread is seen whole.
        return chain, format_spec(chain), locked

    def _work(self, frame: Frame, job: Job, further: bool) -> None:
        started = time.perf_counter()
        before, frame.image = job.run()
        enhanced = time.perf_counter()
        frame.meta["range"] = [float(limit) for limit in job.limits]
        metrics = live_metrics(before, frame.image) | job.metrics
        if frame.calibration is not None:
            assert frame.raw is not None
            metrics |= frame_temperatures(frame.raw, frame.calibration)
            if boxes := frame.meta.get("regions"):
                metrics |= region_temperatures(frame.raw, frame.calibration, boxes)
        if self._further:
            metrics |= self._further_metrics(frame.index, before, frame.image, further)
        metrics["enhance_ms"] = (enhanced - started) * 1000
        metrics["measure_ms"] = (time.perf_counter() - enhanced) * 1000
        frame.metrics = metrics | frame.metrics

    def _further_metrics(
        self, index: int, before: Image, after: Image, due: bool
    ) -> dict[str, float]:
        if self._slow is None:
            return measure(before, after, self._further) if due else {}
        if due:
            self._slow.offer(index, before, after)
        return self._slow.latest

    def _limits(self, frame: Frame, locked: DisplayRange | None) -> tuple[float, float] | None:
        if locked is None:
            return None
        try:
            low, high = locked.in_counts(frame.calibration)
        except UsageError as error:
            self._object(frame, str(error))
            return None
        if not self._prepared and frame.raw is not None:
            least, most = int(frame.raw.min()), int(frame.raw.max())
            if high < least or low > most:
                log.warning(
                    "%s: the range %s (%.0f to %.0f counts) misses the scene (%d to %d counts)",
                    *(frame.stream, locked, low, high, least, most),
                )
        return low, high

    def _boxes(self, frame: Frame) -> dict[str, list[int]]:
        assert frame.raw is not None
        boxes = region_boxes(self.settings.regions, frame.raw.shape)
        if frame.calibration is None:
            self._object(
                frame,
                "regions need temperatures, and the source has no calibration; "
                "give --scale and --offset",
            )
        for name in self.settings.regions.keys() - boxes.keys():
            height, width = frame.raw.shape
            self._object(frame, f"the region {name!r} lies outside the {width}×{height} frame")
        return boxes

    def _object(self, frame: Frame, problem: str) -> None:
        """At the start it is the user's mistake. Later the source has changed, and must go on."""
        if not self._prepared:
            raise UsageError(problem)
        if problem not in self._warned and len(self._warned) < 100:
            self._warned.add(problem)
            log.warning("%s: %s", frame.stream, problem)

    def _follow_calibration(self, new: Calibration | None) -> None:
        old, self._calibration = self._calibration, new
        if isinstance(old, Linear) and isinstance(new, Linear) and old != new:
            self._enhancer.rescale(old.scale / new.scale, (old.offset - new.offset) / new.scale)
