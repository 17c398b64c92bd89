"""Every enhancer on every sampled frame: the figures, and the best of each sweep."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamer.engine.settings import PictureSettings
from streamer.metrics import LIVE, check_names, measure
from streamer.metrics.legibility import LEGIBILITY, legibility
from streamer.metrics.table import LOWER_IS_BETTER
from streamer.report.sample import Excerpt
from streamer.report.sweep import Sweep
from streamer.report.trial import try_enhancer

TIME = "ms_per_frame"
MAX_SHOWN_FRAMES = 12
MAX_SHOWN_PIXELS = 24_000_000  # of all pictures; the page then has about 20 MB


class Sampled(NamedTuple):
    """The origin and format of a sampled frame."""

    name: str
    number: int | None
    width: int
    height: int
    bits: int


class Comparison:
    """The figures of several enhancers on the same frames."""

    def __init__(
        self, sweeps: Sequence[Sweep], further: Sequence[str], best: str, settings: PictureSettings
    ) -> None:
        self.sweeps = sweeps
        self.best_by = best
        self.settings = settings
        wanted = (name for name in (*LIVE, "ssim", *further, best) if name not in LEGIBILITY)
        self.metrics = check_names(wanted)
        self.columns = (TIME, *self.metrics, *LEGIBILITY)
        self.frames: list[Sampled] = []
        self.shown: dict[int, Excerpt] = {}  # by place in `frames`: those that get pictures
        # spec -> column -> the value for each frame
        self.values: dict[str, dict[str, list[float]]] = {
            spec: {column: [] for column in self.columns}
            for sweep in sweeps
            for spec in sweep.specs
        }

    def add(self, excerpt: Excerpt, expected: int, advance: Callable[[str], None]) -> None:
        """Measure one of about `expected` frames. `advance` is called after each spec."""
        raw = excerpt.frames[-1].raw
        assert raw is not None
        frame = Sampled(excerpt.name, excerpt.number, raw.shape[1], raw.shape[0], 8 * raw.itemsize)
        is_new_type = all(frame.bits != earlier.bits for earlier in self.frames)
        for spec, columns in self.values.items():
            if is_new_type:  # so that compiling is not timed
                try_enhancer(spec, excerpt, self.settings)
            before, after, milliseconds = try_enhancer(spec, excerpt, self.settings)
            figures = measure(before, after, self.metrics) | legibility(raw, after)
            figures[TIME] = milliseconds
            for column, value in figures.items():
                columns[column].append(value)
            advance(spec)
        self.frames.append(frame)
        self._offer_to_show(excerpt, expected)

    def mean(self, spec: str, column: str) -> float:
        """Of the finite values, if any: one blank frame has an infinite PSNR in every method."""
        values = self.values[spec][column]
        return statistics.fmean([value for value in values if math.isfinite(value)] or values)

    def best(self, sweep: Sweep) -> str:
        """The first of the sweep's specs with the best mean."""
        sign = -1 if self.best_by in LOWER_IS_BETTER else 1
        scores = {spec: sign * self.mean(spec, self.best_by) for spec in sweep.specs}
        return max(scores, key=lambda spec: -math.inf if math.isnan(scores[spec]) else scores[spec])

    def contenders(self) -> list[str]:
        """Each plain spec, and the best of each sweep."""
        return list(dict.fromkeys(self.best(sweep) for sweep in self.sweeps))

    def _offer_to_show(self, excerpt: Excerpt, expected: int) -> None:
        place = len(self.frames) - 1
        largest = max(self.frames[at].width * self.frames[at].height for at in (*self.shown, place))
        room = min(max(MAX_SHOWN_PIXELS // (largest * len(self.sweeps)), 1), MAX_SHOWN_FRAMES)
        if len(self.shown) < room and place * room >= len(self.shown) * expected - room + 1:
            self.shown[place] = excerpt
