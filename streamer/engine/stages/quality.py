"""The quality metrics that every frame carries."""

import numpy as np

from streamer.engine.stages.stage import Job, Stage, Work
from streamer.metrics import LIVE, live_metrics


class QualityStage(Stage):
    """The stage that measures the picture against the one after the gain alone."""

    metrics = (*LIVE, "flicker")

    def prepare(self, work: Work) -> Job:
        return lambda: live_metrics(work.before, work.after) | {"flicker": work.flicker}

    def warm_up(self, dtype: str) -> None:
        live_metrics(*np.random.default_rng(0).integers(0, 256, (2, 64, 96), np.uint8))
