"""Multi-scale adaptive bi-histogram equalisation (Zhang and Chen, Infrared Technology, 2023)."""

import math

import numpy as np

from streamer.enhancers.curves import Counts, Curve, curve_method
from streamer.jit import kernel

GOLDEN_SECTION = 0.618


def mabhe_curve(counts: Counts, params: object = None) -> Curve:
    curve = np.empty(counts.size)
    _fill_curve(counts, curve)
    return curve


@kernel
def _fill_curve(counts: Counts, curve: Curve) -> None:
    levels = counts.size
    total = weighted = 0
    fewest = most = counts[0]
    for level in range(levels):
        count = counts[level]
        total += count
        weighted += level * count
        fewest = count if count < fewest else fewest
        most = count if count > most else most
    exposure = weighted / total / levels
    alpha = exposure if exposure < 0.5 else 1 - exposure

    split, nearest, running = 0, 2.0, 0
    for level in range(levels):
        running += counts[level]
        distance = abs(running / total - GOLDEN_SECTION)
        if distance < nearest:
            # The paper's text has no "+ 1", but its tables need it.
            split, nearest = level + 1, distance
    split = split if split < levels - 2 else levels - 2

    for part in range(2):
        low = split + 1 if part else 0
        high = levels - 1 if part else split
        share = (levels - split if part else split) / levels
        mass = 0.0
        for level in range(low, high + 1):
            height = (counts[level] - fewest) / (most - fewest) if most > fewest else 1.0
            weight = 0.0
            if height > 0:
                # u^(α(1-s)) + u^α + u^(α(1+s)), in one logarithm and two exponentials
                power = alpha * math.log(height)
                spread = math.exp(share * power)
                weight = math.exp(power) * (1 / spread + 1 + spread)
            curve[level] = mass + weight / 2
            mass += weight
        for level in range(low, high + 1):
            curve[level] = low + (high - low) * (curve[level] / mass) if mass > 0 else level


MABHE = curve_method("Bi-histogram equalisation that keeps the brightness", mabhe_curve)
