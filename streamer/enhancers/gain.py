"""The gain: which counts are black and white, and the straight line between them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.context import FrameContext
from streamer.enhancers.survey import Survey
from streamer.frame import Image
from streamer.jit import brief_kernel, kernel

TAIL = 0.005  # the share of pixels that may clip at each end
NARROWEST = 64  # the range in noise deviations, so that noise spans 4 grey levels at most
CORE = 0.2  # the scene's core lies between this quantile and its mirror
REACH = 6  # in widths of the core; what lies further from it is left to clip
DAMPING = 0.8  # seconds


def scene_limits(seen: Survey) -> tuple[float, float]:
    """The range that suits this frame alone."""
    narrowest = NARROWEST * seen.noise
    core_low, core_high = seen.quantile(CORE), seen.quantile(1 - CORE)
    # To take in a fire or the sun would leave the rest of the scene a few grey levels.
    reach = REACH * max(core_high - core_low, narrowest)
    fences = np.array((core_low - reach, core_high + reach), np.float32)
    first, end = seen.ranked.searchsorted(fences).tolist()
    count = end - first
    tail = max(int(TAIL * count), count >= 16)
    low, high = float(seen.ranked[first + tail]), float(seen.ranked[end - 1 - tail])
    margin = max(0.0, narrowest - (high - low)) / 2
    return low - margin, high + margin


@dataclass(frozen=True, slots=True)
class Stretch:
    """A linear mapping of counts to grey levels."""

    low: float
    high: float

    def apply(self, image: Image) -> Image:
        if image.itemsize == 1 and (self.low, self.high) == (0, 255):
            return image
        result = np.empty(image.shape, np.uint8)
        _stretch(image.reshape(-1), np.float32(self.low), self._slope(), result.reshape(-1))
        return result

    def tone(self, values: NDArray[Any]) -> NDArray[Any]:
        levels = values.astype(np.float32)
        _tone(levels, np.float32(self.low), self._slope())
        return levels

    def seen_from(self, earlier: "Stretch") -> tuple[float, float]:
        """The factor and shift that turn the grey levels of `earlier` into these."""
        slope = float(self._slope())
        return slope / float(earlier._slope()), (earlier.low - self.low) * slope

    def _slope(self) -> np.float32:
        return np.float32(255 / max(self.high - self.low, 1e-3))


class Gain:
    """The range, damped over time."""

    def __init__(self) -> None:
        self._limits: tuple[float, float] | None = None

    def follow(self, seen: Survey, context: FrameContext) -> Stretch:
        low, high = scene_limits(seen)
        if self._limits is not None:
            low, high = _blend(self._limits, (low, high), context.weight(DAMPING))
        self._limits = low, high
        return Stretch(low, high)

    def rescale(self, factor: float, shift: float) -> None:
        if self._limits is not None:
            low, high = (limit * factor + shift for limit in self._limits)
            self._limits = low, high


def _blend(
    old: tuple[float, float], new: tuple[float, float], weight: float
) -> tuple[float, float]:
    """Blend the lines, not their ends, so that each grey level goes `weight` of its way."""
    if weight in (0, 1):
        return new if weight else old
    old_slope, new_slope = (1 - weight) / (old[1] - old[0]), weight / (new[1] - new[0])
    span = 1 / (old_slope + new_slope)
    low = (old_slope * old[0] + new_slope * new[0]) * span
    return low, low + span


@brief_kernel
def _tone(levels: NDArray[np.float32], low: np.float32, slope: np.float32) -> None:
    for i in range(levels.size):
        levels[i] = min(max((levels[i] - low) * slope, 0), 255)


@kernel
def _stretch(pixels: Image, low: np.float32, slope: np.float32, result: Image) -> None:
    black, white, half = np.float32(0), np.float32(255), np.float32(0.5)
    for i in range(pixels.size):
        level = (np.float32(pixels[i]) - low) * slope + half
        level = level if level > black else black
        result[i] = np.int32(level if level < white else white)
