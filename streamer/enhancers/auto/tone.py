"""The tone curve of `auto`: counts to a plain picture, and that to the final grey levels."""

from typing import NamedTuple

import numpy as np

from streamer.enhancers.curves import Curve
from streamer.enhancers.mabhe import mabhe_curve
from streamer.enhancers.survey import Survey

LEVELS = np.arange(256, dtype=np.float64)
GREY = 100.0  # the mean level for counts: below the middle, which leaves room for what is warm
CROWDED_GREY = 112.0  # where the scene needs all the levels
PULL = 0.85  # the share of its way there that a picture's mean goes
COUNTS_ENDS, GREYS_ENDS = (8.0, 240.0), (2.0, 253.0)  # of the curve; beyond them is room for detail
BINS = 2048
PLAIN_NOISE = 3.5  # grey levels in the plain picture; with more, a warm body runs out of white
TONED_NOISE = 3.0  # and the curve may stretch it to, where there is little else to see
STEEPEST = 3.5  # more would show the steps of an 8-bit source
LIFT = 3.0  # grey levels by which the darkest 8-bit pictures are brightened
COUNTS_MABHE, GREYS_MABHE = 0.5, 0.75  # its share of the curve; `without_gaps` has done the rest
WARM = 0.97  # the quantile above which values are warmer than the scene
WARM_SLOPE = 1.5  # the further slope that those get, where the scene leaves all levels unused
WARM_RAMP = 6  # deviations of the noise over which it sets in
OVER_BULK = 3.6  # the width of all values kept, over that of the usual ones
PLATEAU = 0.02  # values rarer than this share of the usual density count as a gap
TAIL = 0.001  # the share of pixels at each end that does not set the span
CORE = (0.3, 0.7)  # quantiles; values within a tenth of their distance count as near
NEAR_OVER_NOISE = 12  # and so do values within this many deviations of the noise
FAR_OVER_NEAR = 6
FAR_SHARE = 0.02  # of the density, spread that much further, and again over all values
SETTLED = 1.02  # an adjustment of the plateau ends within this ratio of its aim
CROWDING_STEP, UNUSED_STEP = 1.5, 3  # powers that get it there in a few turns
NOISE_ALONE, FULL_CONTENT = 2, 6  # a picture's deviation over its noise
HISTOGRAM_BLUR, SLOPE_BLUR = 2, 4  # radii, in grey levels
MOST_BOW = 0.4  # at each turn; more could make the curve fall


class Plain(NamedTuple):
    """A rising curve through evenly spaced counts."""

    counts: Curve
    levels: Curve
    slope: float  # grey levels a count, where most of the scene is


def straight(low: float, high: float) -> Plain:
    return Plain(np.linspace(low, high, 256), LEVELS, 255 / (high - low))


def without_gaps(seen: Survey, noise: float) -> Plain:
    """A straight line through the values that the scene has, which skips those that it lacks.

    A fire or a cold sky gets grey levels for its share of the pixels, not for its distance.
    """
    low, high = seen.quantile(TAIL), seen.quantile(1 - TAIL)
    margin = max((high - low) / 2, 128 * noise / PLAIN_NOISE)
    counts = np.linspace(low - margin, high + margin, BINS)
    step = counts[1] - counts[0]
    bins = np.rint((seen.ranked - counts[0]) / step).astype(np.intp)
    bins = bins[bins.searchsorted(0) : bins.searchsorted(BINS)]
    found = np.bincount(bins, minlength=BINS) / bins.size

    # Values near the scene's keep their contrast, since a faint target has them.
    core = seen.quantile(CORE[1]) - seen.quantile(CORE[0])
    near = max(NEAR_OVER_NOISE * noise, core / 10) / step
    density = _blur(_blur(found, near), near)
    density += FAR_SHARE * _blur(density, FAR_OVER_NEAR * near) + FAR_SHARE / BINS

    steepest = PLAIN_NOISE / noise * step
    usual = float(found @ density)
    plateau = PLATEAU * usual
    allowed = OVER_BULK * (density / (density + usual)).sum()
    for _ in range(4):  # a large fire has many rare values, which together would crowd out the rest
        excess = (density / (density + plateau)).sum() / allowed
        if excess < SETTLED:
            break
        plateau *= excess**CROWDING_STEP
    for _ in range(6):  # where the noise leaves grey levels unused, skip less
        slopes = density / (density + plateau)
        unused = 255 / (steepest * slopes.sum())
        if unused < SETTLED:
            break
        plateau /= min(unused, 2) ** UNUSED_STEP
    slopes *= min(steepest, 255 / slopes.sum())
    levels = np.cumsum(slopes)
    levels += min(max(GREY - found @ levels, 0), 255 - levels[-1])

    # Warm things are far above the noise, so they can take the levels that the scene cannot.
    warm = seen.quantile(WARM)
    spare = max(1 - (warm - seen.quantile(1 - WARM)) / step * steepest / 255, 0)
    ramp = np.clip((counts - warm) / (WARM_RAMP * noise), 0, 1)
    lift, room = np.cumsum(WARM_SLOPE * spare * ramp * slopes), 255 - levels
    levels += lift * room / (np.hypot(lift, room) + 1e-9)
    return Plain(counts, levels, float(found @ slopes) / step)


def tone_curve(picture: Curve, noise: float, crowding: float, deep: bool) -> Curve:
    """New levels for the 256 of the plain picture, of which `picture` holds samples."""
    found = np.bincount(np.rint(picture).astype(np.intp), minlength=256) / picture.size
    mean, deviation = float(picture.mean()), float(picture.std())
    smooth_counts = (_blur(_blur(found, HISTOGRAM_BLUR), HISTOGRAM_BLUR) * 1e6).astype(np.int64)
    slopes = _blur(np.diff(mabhe_curve(smooth_counts)), SLOPE_BLUR)
    slopes = 1 + (COUNTS_MABHE if deep else GREYS_MABHE) * crowding * (slopes - 1)

    # A picture that holds little but noise is not stretched.
    content = min(max((deviation / noise - NOISE_ALONE) / (FULL_CONTENT - NOISE_ALONE), 0), 1)
    calm = min(max(TONED_NOISE / noise, 1), STEEPEST) ** 0.5
    np.minimum(slopes, calm + content * (STEEPEST - calm), out=slopes)
    curve = np.concatenate(((0,), np.cumsum(slopes)))
    black, white = COUNTS_ENDS if deep else GREYS_ENDS
    curve *= min(1, (white - black) / curve[-1])

    grey = GREY + crowding * (CROWDED_GREY - GREY)
    wanted = mean + (PULL * (grey - mean) if deep else LIFT * max(1 - mean / GREY, 0))
    curve += min(max(wanted - found @ curve, black), white - curve[-1])
    for _ in range(3):  # bend it, with its ends held, until the brightness is kept
        bow = (curve - black) * (white - curve) / (white - black)
        bend = float((wanted - found @ curve) / (found @ bow + 1e-9))
        curve += min(max(bend, -MOST_BOW), MOST_BOW) * bow
    return curve


def _blur(values: Curve, radius: float) -> Curve:
    """The running mean, with the end values repeated."""
    reach = min(max(round(radius), 1), values.size)
    padded = np.empty(values.size + 2 * reach + 1)
    padded[: reach + 1], padded[reach + 1 : -reach], padded[-reach:] = values[0], values, values[-1]
    sums = padded.cumsum()
    return (sums[2 * reach + 1 :] - sums[: values.size]) / (2 * reach + 1)
