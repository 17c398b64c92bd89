"""Bi-logarithmic histogram equalisation with a quasi-symmetric correction.

From Trongtirakul and Agaian, "New Retinex Model-Based Infrared Image Enhancement". The paper
leaves much open; docs/methods.md lists what was chosen.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta

from streamer.enhancers.curves import Counts, Curve, CurveParams, curve_method


class BlheQParams(CurveParams, frozen=True, kw_only=True):
    """The parameters of `blhe-q`."""

    gamma: Annotated[
        float, Meta(ge=0.1, le=1, description="Exponent of the correction; lower is brighter")
    ] = 0.3
    offset: Annotated[
        float, Meta(ge=0.001, le=1, description="The logarithm's constant A; higher is brighter")
    ] = 0.01


def blhe_q_curve(counts: Counts, params: BlheQParams) -> Curve:
    gamma, offset = params.gamma, params.offset
    split = threshold(counts, gamma)
    curve = np.empty(counts.size)
    for low, high in ((0, split), (split + 1, counts.size - 1)):
        running = np.cumsum(counts[low : high + 1])
        f = np.minimum(offset * np.expm1(running / running[-1] * np.log1p(1 / offset)), 1)
        q2 = 1 - (1 - f) ** (1 / gamma)
        q1 = f**gamma if low == 0 else q2
        curve[low : high + 1] = low + (high - low) * (0.8 * q1 + 0.2 * q2)
    return curve


def threshold(counts: Counts, gamma: float) -> int:
    """The last level of the darker part."""
    levels = np.flatnonzero(counts)
    used = counts[levels].astype(np.float64)
    darker = _score(used[:-1], gamma)
    brighter = _score(used[:0:-1], gamma)[::-1]
    # Rounded, so that the first of equal scores wins whatever the order of the sums.
    return int(levels[np.argmax(np.round(darker + brighter, 10))])


def _score(counts: Curve, gamma: float) -> Curve:
    """For the first level, the first two, and so on."""
    pixels = np.cumsum(counts)
    entropy = np.log(pixels) - np.cumsum(counts * np.log(counts)) / pixels
    defined = entropy > 1  # ln ln has no value below
    x = np.where(defined, entropy, np.e)
    return np.where(defined, x**gamma * np.cos(np.log(np.log(x))), 0)


BLHE_Q = curve_method(
    "Logarithmic equalisation of each side of an entropy threshold", blhe_q_curve, BlheQParams
)
