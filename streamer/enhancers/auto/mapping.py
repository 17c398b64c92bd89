"""Everything that `auto` decides about a frame, as one value that can be blended over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamer.enhancers.auto import tone
from streamer.enhancers.auto.render import Gains, render
from streamer.enhancers.curves import Curve
from streamer.enhancers.survey import survey
from streamer.frame import Image

LEAST_NOISE_8_BIT = 1.7  # compression hides noise from the survey, but not from the eye
DETAIL_GAIN = 2.2
DETAIL_NOISE = 6.5  # the detail's gain times the noise, in grey levels, stays below this
USUAL_SPAN = 175.0  # grey levels; a wider picture needs less detail, and a narrower has the curve
BUSY = 8.0  # grey levels between samples, likewise
DEEP_NEED = 0.55  # counts come out of `without_gaps` well stretched already
FAINT_GAIN = 12.0
MOST_GRAIN = 5.0  # grey levels; coarser grain is turned down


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

    def towards(self, other: "AutoMapping", weight: float) -> "AutoMapping":
        if weight >= 1:
            return other
        # The span shrinks no faster than the curve moves, or its ends would clip at once.
        ends = self.counts[[0, -1]]
        low, high = ends + weight * (other.counts[[0, -1]] - ends)
        counts = np.linspace(
            min(low, other.counts[0]), max(high, other.counts[-1]), other.counts.size
        )
        levels = self.tone(counts)
        levels += weight * (other.tone(counts) - levels)
        pairs = zip(self.gains, other.gains, strict=True)
        return AutoMapping(
            counts, levels, Gains(*(old + weight * (new - old) for old, new in pairs))
        )

    def rescaled(self, factor: float, shift: float) -> "AutoMapping":
        noise, *slopes = self.gains
        gains = Gains(noise * factor, *(slope / factor for slope in slopes))
        return AutoMapping(self.counts * factor + shift, self.levels, gains)


def fit_mapping(
    image: Image, strength: float, locked: tuple[float, float] | None = None
) -> AutoMapping:
    """The mapping that suits this frame alone. A locked range gets detail, but no curve."""
    seen = survey(image)
    deep = image.itemsize == 2
    noise = seen.noise if deep else max(seen.noise, LEAST_NOISE_8_BIT)
    if locked:
        plain = tone.straight(locked[0], max(locked[1], locked[0] + 1e-3))
    else:
        plain = tone.without_gaps(seen, noise) if deep else tone.straight(0, 255)
    picture = np.interp(seen.ranked, plain.counts, plain.levels)
    span = float(picture[-1 - picture.size // 100] - picture[picture.size // 100])
    width = max(span / USUAL_SPAN, 0.4)
    need = DEEP_NEED if deep else min(width**0.5, 1 / width)
    levels = plain.levels
    if not locked:
        curve = tone.tone_curve(picture, noise * plain.slope, need if deep else 1, recentre=deep)
        levels = levels + min(strength, 1) * (np.interp(levels, tone.LEVELS, curve) - levels)

    allowed = DETAIL_NOISE / noise
    busy = max(1.0, seen.contrast() * plain.slope / BUSY)
    detail = min(DETAIL_GAIN * plain.slope * need / busy, allowed)
    # A quiet sensor in a wide scene has real detail far below one grey level.
    faint = min(allowed - detail, FAINT_GAIN * plain.slope) if deep else 0.0
    grain = plain.slope - min(strength, 1) * max(plain.slope - MOST_GRAIN / noise, 0)
    return AutoMapping(
        plain.counts, levels, Gains(noise, grain, strength * detail, strength * faint)
    )
