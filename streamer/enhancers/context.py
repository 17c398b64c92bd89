"""Where a frame stands in its video, and so how far anything damped may follow it."""

import math
from dataclasses import dataclass

from streamer.enhancers.survey import Survey


@dataclass(frozen=True, slots=True, kw_only=True)
class FrameContext:
    """How a frame relates to the one before it."""

    elapsed: float = 0.0  # seconds since the frame before
    fresh: bool = True  # the first frame of a scene: nothing earlier applies
    held: bool = False  # the shutter is closed: the frame says nothing about the scene
    change: float = math.inf  # since the frame before, as the noise that would explain it
    speedup: float = 1.0  # how many times sooner to follow, because the whole view is moving
    locked: tuple[float, float] | None = None  # the range that the user has fixed, in counts
    seen: Survey | None = None  # of the sensor's frame, for a step that works on its counts

    def weight(self, seconds: float) -> float:
        """This frame's share in an average with the time constant `seconds`, at any frame rate."""
        if self.held:
            return 0.0
        if self.fresh or seconds <= 0:
            return 1.0
        return -math.expm1(-self.speedup * self.elapsed / seconds)
