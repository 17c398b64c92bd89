"""Everything that `auto` decides about a frame, as one value that can be blended over time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamer.enhancers.auto import tone
from streamer.enhancers.auto.render import Gains, render
from streamer.enhancers.curves import Curve
from streamer.enhancers.survey import Survey
from streamer.frame import Image

LEAST_NOISE_8_BIT = 1.7  # compression hides noise from the survey, but not from the eye
NO_NOISE = 1e-6  # counts; nothing is then taken for grain
LEAST_DEVIATION = 8.0  # grey levels; or in an empty scene the noise would be a warm body
USUAL_DEVIATION = 50.0  # grey levels; a narrower 8-bit picture gets its contrast from the curve
LEAST_NEED = 0.35  # and this share of the patches' gain, or more
ROOMY_RIDGES = 0.3  # the ridges' share of their noise limit where the curve shows all by itself


class Tuning(NamedTuple):
    """How much contrast one kind of source gets. Limits on noise are in grey levels."""

    patch_gain: float  # for the faintest detail
    half_gain_at: float  # grey levels of detail in the neighbourhood
    patch_noise: float
    warm_body: float  # a patch this many of the picture's deviations above its surroundings
    ridge_gain: float  # over the curve's usual slope
    ridge_noise: float
    grain_noise: float


COUNTS = Tuning(
    patch_gain=11, half_gain_at=8, patch_noise=12.5, warm_body=1.7,
    ridge_gain=6, ridge_noise=5, grain_noise=2,
)  # fmt: skip
GREYS = Tuning(  # a camera has stretched these already
    patch_gain=3.8, half_gain_at=40, patch_noise=12.5, warm_body=4,
    ridge_gain=0.25, ridge_noise=3, grain_noise=5,
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class AutoMapping:
    """The tone curve and detail gains that `auto` gives one frame."""

    counts: Curve  # evenly spaced
    levels: Curve  # the grey level of each
    gains: Gains

    def apply(self, image: Image) -> Image:
        return self.render(image, np.uint8)

    def render(self, image: Image, dtype: DTypeLike) -> Image:
        return render(image, self.counts[0], self.counts[-1], self.levels, self.gains, dtype)

    def tone(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.interp(values, self.counts, self.levels)

    def aligned_with(
        self, aim: "AutoMapping", weight: float
    ) -> tuple["AutoMapping", "AutoMapping"]:
        """Both mappings over the same counts, whose span has gone `weight` of its way."""
        # The span shrinks no faster than the curve moves, or its ends would clip at once.
        ends = self.counts[[0, -1]]
        low, high = ends + weight * (aim.counts[[0, -1]] - ends)
        counts = np.linspace(min(low, aim.counts[0]), max(high, aim.counts[-1]), aim.counts.size)
        return (
            AutoMapping(counts, self.tone(counts), self.gains),
            AutoMapping(counts, aim.tone(counts), aim.gains),
        )

    def towards(self, aim: "AutoMapping", weight: float) -> "AutoMapping":
        """`aim` is aligned with this one."""
        pairs = zip(self.gains, aim.gains, strict=True)
        gains = Gains(*[old + weight * (new - old) for old, new in pairs])
        return AutoMapping(self.counts, self.levels + weight * (aim.levels - self.levels), gains)

    def rescaled(self, factor: float, shift: float) -> "AutoMapping":
        old = self.gains
        gains = old._replace(
            noise=old.noise * factor, grain=old.grain / factor, ridge=old.ridge / factor
        )
        return AutoMapping(self.counts * factor + shift, self.levels, gains)


def fit_mapping(
    seen: Survey,
    deep: bool,
    strength: float = 1.0,
    local: bool = True,
    locked: tuple[float, float] | None = None,
) -> AutoMapping:
    """The mapping that suits one frame alone. A locked range gets detail, but no curve."""
    tuning = COUNTS if deep else GREYS
    noise = seen.noise if deep else max(seen.noise, LEAST_NOISE_8_BIT)
    if locked:
        plain = tone.straight(locked[0], max(locked[1], locked[0] + 1e-3))
    else:
        plain = tone.without_gaps(seen, noise) if deep else tone.straight(0, 255)
    # From 0, where the noise alone limits the curve's slope, towards 1 in a scene of wide range.
    crowding = max(1 - plain.slope * noise / tone.PLAIN_NOISE, 0) if deep else 1.0
    levels = plain.levels
    if not locked:
        picture = np.interp(seen.ranked, plain.counts, levels)
        curve = tone.tone_curve(picture, noise * plain.slope, crowding, deep)
        levels = levels + min(strength, 1) * (np.interp(levels, tone.LEVELS, curve) - levels)
    if not local:
        return AutoMapping(plain.counts, levels, Gains(NO_NOISE, 0, 0, 0, 1, 0, 1))

    need = 1.0 if deep else float(seen.ranked.std()) * plain.slope / USUAL_DEVIATION
    ridge_noise = tuning.ridge_noise * (ROOMY_RIDGES + (1 - ROOMY_RIDGES) * crowding)
    deviation = float(np.interp(seen.ranked[::8], plain.counts, levels).std())
    gains = Gains(
        noise=noise,
        grain=plain.slope - min(strength, 1) * max(plain.slope - tuning.grain_noise / noise, 0),
        ridge=strength * min(tuning.ridge_gain * plain.slope, ridge_noise / noise),
        patch=strength * tuning.patch_gain * min(max(need, LEAST_NEED), 1),
        half_gain_at=tuning.half_gain_at,
        patch_noise=strength * tuning.patch_noise,
        warm_body=tuning.warm_body * max(deviation, LEAST_DEVIATION),
    )
    return AutoMapping(plain.counts, levels, gains)
