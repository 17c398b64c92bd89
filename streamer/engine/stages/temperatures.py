"""A calibrated frame's temperatures. They come from the raw counts, less the stuck pixels."""

import logging
import math
from typing import Any

import numpy as np

from streamer import meta
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.levels import Thermometer
from streamer.engine.stages.stage import Job, Stage, Work
from streamer.enhancers.cleanup.dead_pixels import fill_in
from streamer.enhancers.cleanup.stuck_pixels import StuckPixels
from streamer.frame import Image
from streamer.radiometry import Calibration

log = logging.getLogger(__name__)


class TemperatureStage(Stage):
    """The stage that finds the stuck pixels, and measures a calibrated frame without them."""

    metrics = ("min_c", "max_c", "mean_c", "centre_c", "hot_x", "hot_y", "cold_x", "cold_y")
    meta = (meta.DOUBTFUL,)

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self._pixels = StuckPixels()
        self._live = live
        self._most_told = 0

    def prepare(self, work: Work) -> Job | None:
        frame, calibration = work.frame, work.frame.calibration
        work.counts = work.raw
        is_measured = calibration is not None or bool(work.regions)
        if self.settings.dead_pixels is not False and not meta.SHUTTER.get(frame):
            self._pixels.watch(work.raw, frame.footage_time, search=is_measured)
            # A photo gets no benefit of the doubt, as no later frame would settle it.
            is_video = self._live or meta.MEDIA_TIME.get(frame) is not None
            if is_video and self._pixels.doubtful.size:
                work.doubtful = self._pixels.doubtful
                meta.DOUBTFUL.set(frame, True)
        if not is_measured:
            return None
        stuck = self._pixels.stuck_in(work.raw)
        if len(stuck) > self._most_told:
            self._most_told = 2 * len(stuck)
            log.info("%s: stuck pixels left out of measurements: %d", frame.stream, len(stuck))

        def measure() -> dict[str, float]:
            work.counts = fill_in(work.raw, stuck)
            if calibration is None:
                return {}
            return frame_temperatures(work.counts, calibration, frame.no_data)

        return measure

    def describe(self) -> dict[str, Any]:
        return {"stuck_pixels": self._pixels.count}

    def warm_up(self, dtype: str) -> None:
        StuckPixels().watch(np.zeros((32, 32), dtype), 0.0, search=True)


def frame_temperatures(
    counts: Image, calibration: Calibration, no_data: Image | None = None
) -> dict[str, float]:
    thermometer = Thermometer(calibration)
    found = thermometer.statistics(counts, None if no_data is None else (~no_data).view(np.uint8))
    centre = counts.shape[0] // 2, counts.shape[1] // 2
    has_centre = no_data is None or not no_data[centre]
    return {
        "min_c": found.min,
        "max_c": found.max,
        "mean_c": found.mean,
        "centre_c": thermometer.level(int(counts[centre])) if has_centre else math.nan,
        "hot_x": found.hot_spot[0],
        "hot_y": found.hot_spot[1],
        "cold_x": found.cold_spot[0],
        "cold_y": found.cold_spot[1],
    }
