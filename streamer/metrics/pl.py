"""PSNR over fuzziness, which rewards a crisp picture that stays near its original."""

import math

import numpy as np

from streamer.frame import Image
from streamer.metrics.histogram import histogram
from streamer.metrics.live import live_metrics


def pl(before: Image, after: Image) -> float:
    """Infinite where the images are equal, or the enhanced one is only black and its brightest."""
    between = histogram(after)[: int(after.max())]
    membership = np.sin(np.pi / 2 * (1 - np.arange(between.size) / max(between.size, 1)))
    fuzziness = 2 * float(between @ np.minimum(membership, 1 - membership)) / after.size
    return live_metrics(before, after)["psnr"] / fuzziness if fuzziness else math.inf
