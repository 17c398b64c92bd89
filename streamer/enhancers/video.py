"""Enhancing a video: what depends on earlier frames is decided in order, the rest anywhere."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.cleanup import Cleanup, Switches
from streamer.enhancers.context import FrameContext
from streamer.enhancers.gain import Gain, Stretch
from streamer.enhancers.method import Smoother, ToneMapping
from streamer.enhancers.scene import SceneWatch
from streamer.enhancers.spec import Chain, Step
from streamer.enhancers.survey import Survey, survey
from streamer.frame import Image, as_image
from streamer.jit import brief_kernel


@dataclass(frozen=True, slots=True)
class Enhancement:
    """The rest of the work on one frame's picture. It may run on any thread, in any order."""

    limits: tuple[float, float]  # the counts that the gain shows as black and white
    flicker: float
    counts: Image  # after the clean-up
    _stretch: Stretch
    _before: Image | None  # the picture after the gain, if the ordered stage needed it
    _start: Image | None  # what the remaining steps start from, unless that is `before`
    _remaining: tuple[Callable[[Image], Image], ...]

    def run(self) -> tuple[Image, Image]:
        """The 8-bit pictures before and after the enhancers. The first may be `raw` itself."""
        before = self._stretch.apply(self.counts) if self._before is None else self._before
        after = before if self._start is None else self._start
        for step in self._remaining:
            after = step(after)
        return before, after


class VideoEnhancer:
    """Clean-up, gain and a chain of enhancers for one stream.

    A clean-up switch left at None is on when the chain has `auto`.
    """

    def __init__(
        self,
        chain: Chain,
        *,
        stripes: bool | None = None,
        dead_pixels: bool | None = None,
        denoise: bool | None = None,
    ) -> None:
        self.chain = chain  # may be replaced at any time, from any thread
        self._switches = stripes, dead_pixels, denoise
        self._stretch: Stretch  # the last frame's
        self._format: tuple[Any, ...] = ()
        self._takes_counts: Smoother | None = None
        self._shown: tuple[NDArray[Any], NDArray[Any]] | None = None  # values and their greys
        self._restart()

    def prepare(
        self,
        raw: Image,
        *,
        seconds: float,
        shutter: bool = False,
        limits: tuple[float, float] | None = None,
    ) -> Enhancement:
        """Take the next frame. `raw` is never written to, and must not change until the job ran."""
        chain, counts = self.chain, as_image(raw, "a frame")
        if self._format != (counts.shape, counts.dtype):
            self._format = counts.shape, counts.dtype
            self._restart()
        seen = survey(counts)
        context = self._scene.observe(seen, seconds, shutter, limits)
        stretch = self._gain.follow(seen, context) if counts.itemsize == 2 else Stretch(0.0, 255.0)
        if limits is not None:
            stretch = Stretch(float(limits[0]), float(limits[1]))
        automatic = any(step.method.wants_cleanup for step in chain)
        switches = Switches(*(automatic if on is None else on for on in self._switches))
        counts = self._cleanup.clean(counts, seen.noise, context, switches)
        return self._job(chain, counts, stretch, seen, context)

    def rescale(self, factor: float, shift: float) -> None:
        """From the next frame on, what was `counts` reads `counts * factor + shift`."""
        if not factor > 0:
            self._restart()
            return
        self._scene.rescale(factor, shift)
        self._gain.rescale(factor, shift)
        self._stretch = Stretch(
            self._stretch.low * factor + shift, self._stretch.high * factor + shift
        )
        self._cleanup.forget_counts()
        if self._takes_counts:
            self._takes_counts.rescale(factor, shift)
        if self._shown is not None:
            values, levels = self._shown
            self._shown = values * factor + shift, levels

    def _restart(self) -> None:
        self._scene = SceneWatch()
        self._gain = Gain()
        self._stretch = Stretch(0.0, 255.0)
        self._cleanup = Cleanup()
        self._smoothers: dict[tuple[int, str], Smoother] = {}
        self._takes_counts = self._shown = None

    def _job(
        self, chain: Chain, counts: Image, stretch: Stretch, seen: Survey, context: FrameContext
    ) -> Enhancement:
        before = image = None
        waiting: list[Callable[[Image], Image]] = []
        mappings: list[ToneMapping] = [stretch]
        smoothers = {}
        for place, step in enumerate(chain):
            # Unsmoothed, a curve is worth deciding here only while that is cheap: for `flicker`.
            if not step.method.smoother or (place and not getattr(step.params, "smooth", 0)):
                waiting.append(partial(_apply, step))
                continue
            if place == 0 and step.method.full_depth:
                image, mappings = counts, []
            elif image is None:
                before = image = stretch.apply(counts)
            for earlier in waiting:
                image = earlier(image)
            key = place, step.name
            if place:  # the range is locked for counts, and this step sees grey levels
                context = replace(context, locked=context.locked and (0.0, 255.0), seen=None)
            smoothers[key] = self._smoothers.get(key) or step.method.smoother()
            if len(mappings) == 1 and mappings[0] is stretch and stretch != self._stretch:
                # Or the gain's movement would pass straight through a smoothed curve.
                smoothers[key].rescale(*stretch.seen_from(self._stretch))
            mappings.append(smoothers[key].update(image, step.params, context))
            waiting = [mappings[-1].apply]
        self._smoothers, self._stretch = smoothers, stretch
        self._takes_counts = None if mappings[0] is stretch else smoothers[0, chain[0].name]
        flicker = self._flicker(mappings, seen, context)
        limits = stretch.low, stretch.high
        return Enhancement(limits, flicker, counts, stretch, before, image, tuple(waiting))

    def _flicker(self, mappings: list[ToneMapping], seen: Survey, context: FrameContext) -> float:
        """By how many grey levels the last frame would change if it were shown like this one."""
        values = seen.ranked[seen.ranked.size // 512 :: seen.ranked.size // 256 + 1]
        earlier, shown = self._shown or (values[:0], np.empty(0, np.float32))
        levels = np.concatenate((earlier, values))
        for mapping in mappings:
            levels = mapping.tone(levels).astype(np.float32, copy=False)
        self._shown = values, levels[earlier.size :]
        return _mean_distance(levels, shown.astype(np.float32, copy=False))


@brief_kernel
def _mean_distance(levels: NDArray[np.float32], shown: NDArray[np.float32]) -> float:
    """Over as many values as were shown."""
    total = 0.0
    for i in range(shown.size):
        total += abs(levels[i] - shown[i])
    return total / max(shown.size, 1)


def _apply(step: Step, image: Image) -> Image:
    return step.method.apply(image, step.params)
