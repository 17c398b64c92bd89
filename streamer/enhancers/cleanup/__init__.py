"""Sensor clean-up: stripes, dead pixels and temporal noise. The input is never changed."""

from typing import NamedTuple

from streamer.enhancers.cleanup.correction import Corrector
from streamer.enhancers.cleanup.dead_pixels import DeadPixels
from streamer.enhancers.cleanup.stripes import Stripes
from streamer.enhancers.context import FrameContext
from streamer.frame import Image

SMALLEST_SIDE = 16  # below it there are too few pixels to tell a fault from the scene


class Switches(NamedTuple):
    """Which parts of the clean-up are on."""

    stripes: bool
    dead_pixels: bool
    denoise: bool


class Cleanup:
    """The sensor clean-up of one video. It takes frames of one size and type, in order."""

    def __init__(self) -> None:
        self._stripes = Stripes()
        self._dead = DeadPixels()
        self._corrector = Corrector()

    def clean(self, raw: Image, noise: float, context: FrameContext, switches: Switches) -> Image:
        """A new image of the same type, or else `raw` if there is nothing to do."""
        if min(raw.shape) < SMALLEST_SIDE:
            return raw
        stripes = self._stripes.pattern(raw, context) if switches.stripes else None
        # Texture and fixed patterns pass for noise in one frame, and motion does between two.
        jitter = min(noise, context.change) if switches.denoise else None
        cleaned = self._corrector.correct(raw, stripes, jitter, context.fresh or context.held)
        if switches.dead_pixels:
            self._dead.watch(raw, noise, context)
            cleaned = self._dead.repair(cleaned, in_place=cleaned is not raw)
        return cleaned

    def forget_counts(self) -> None:
        """The meaning of counts has changed. Dead pixels stay where they are."""
        self._stripes = Stripes()
        self._corrector = Corrector()
