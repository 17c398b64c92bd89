"""The first stage: clean-up, gain and enhancement."""

import logging
from typing import Any

import msgspec
import numpy as np

from streamer import meta
from streamer.engine.display_range import DisplayRange, parse_range
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.stage import Events, Job, Stage, Work
from streamer.enhancers.spec import Chain, format_spec, parse_spec
from streamer.enhancers.video import VideoEnhancer
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.radiometry import Calibration, linear_part

log = logging.getLogger(__name__)


class PictureStage(Stage):
    """The stage that makes `frame.image` from the counts."""

    meta = (meta.ENHANCER, meta.RANGE)

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self.use(parse_spec(settings.enhancer))
        self._enhancer = self._new_enhancer(self._choice[0])
        self._calibration: Calibration | None = None
        self._has_seen_frame = self._has_checked_range = False

    def use(self, chain: Chain) -> None:
        """The chain may hold a user's own function, which no spec can name."""
        # One value, so that a change from another thread is seen whole.
        self._choice = chain, format_spec(chain), parse_range(self.settings.range)

    def prepare(self, work: Work) -> Job:
        frame = work.frame
        self._enhancer.chain, spec, locked = self._choice
        meta.ENHANCER.set(frame, spec)
        limits = self._limits(work, locked) if locked else None
        self._follow_calibration(frame.calibration)
        shutter = bool(meta.SHUTTER.get(frame))
        rest = self._enhancer.prepare(
            work.raw, seconds=frame.footage_time, shutter=shutter, limits=limits
        )
        work.flicker, work.cleaned = rest.flicker, rest.counts

        def enhance() -> dict[str, float]:
            work.before, work.after = rest.run()
            frame.image = work.after
            meta.RANGE.set(frame, [float(limit) for limit in rest.limits])
            return {}

        return enhance

    def finish(self, frame: Frame) -> Events:
        if not self._has_checked_range and (locked := self._choice[2]) and frame.raw is not None:
            low, high = meta.RANGE.get(frame) or (0, 65535)
            least, most = int(frame.raw.min()), int(frame.raw.max())
            if high < least or low > most:
                log.warning(
                    "%s: the range %s (%.0f to %.0f counts) misses the scene (%d to %d counts)",
                    *(frame.stream, locked, low, high, least, most),
                )
        self._has_checked_range = True
        return ()

    def describe(self) -> dict[str, Any]:
        _, spec, locked = self._choice
        return {"enhancer": spec, "range": str(locked or "auto")}

    def warm_up(self, dtype: str) -> None:
        enhancer = self._new_enhancer(parse_spec(self.settings.enhancer))
        limits = (50.0, 200.0) if self.settings.range else None
        frames = np.random.default_rng(0).integers(100, 140, (3, 64, 96)).astype(dtype)
        for number, raw in enumerate(frames):
            enhancer.prepare(raw, seconds=number / 2, limits=limits).run()

    def check(self, settings: PictureSettings) -> None:
        parse_spec(settings.enhancer)
        if (locked := parse_range(settings.range)) and self._has_seen_frame:
            locked.in_counts(self._calibration)

    def change(self, settings: PictureSettings) -> None:
        same = settings.enhancer == self.settings.enhancer
        super().change(settings)
        self.use(self._choice[0] if same else parse_spec(settings.enhancer))

    def _new_enhancer(self, chain: Chain) -> VideoEnhancer:
        given = self.settings
        return VideoEnhancer(
            chain, stripes=given.stripes, dead_pixels=given.dead_pixels, denoise=given.denoise
        )

    def _limits(self, work: Work, locked: DisplayRange) -> tuple[float, float] | None:
        try:
            return locked.in_counts(work.frame.calibration)
        except UsageError as error:
            self.report_mismatch(work, str(error))
            return None

    def _follow_calibration(self, calibration: Calibration | None) -> None:
        old, new = linear_part(self._calibration), linear_part(calibration)
        self._calibration, self._has_seen_frame = calibration, True
        if old and new and old != new:
            self._enhancer.rescale(old.scale / new.scale, (old.offset - new.offset) / new.scale)


def kernels_for(settings: PictureSettings) -> tuple[Any, ...]:
    """What decides the kernels that an enhancer needs: its scales and choices, not its weights."""
    return tuple(
        (step.name, *(v for v in msgspec.structs.astuple(step.params) if not isinstance(v, float)))
        for step in parse_spec(settings.enhancer)
    )
