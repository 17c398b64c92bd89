"""What the picture's colours mean, for the page's scale and the overlay's."""

import math

import numpy as np

from streamer import readout
from streamer.frame import Frame, Image

LEVELS = (0, 64, 128, 191, 255)  # the grey levels that get a label
_NEARBY_LEVELS = 6
_FEWEST_SAMPLES = 8
_SAMPLES = 40_000


def gain_scale(frame: Frame) -> list[float | None] | None:
    """The temperature at each of `LEVELS` when only the gain is applied."""
    if frame.calibration is None or (limits := readout.limits(frame)) is None:
        return None
    return readout.celsius(frame, np.interp(LEVELS, (0, 255), limits))


def measured_scale(frame: Frame) -> list[list[float | None] | None] | None:
    """For each of `LEVELS`, the span that holds nine in ten of the pixels shown near that level.

    An enhancer may show one temperature in many colours, so only a measurement can be true.
    The two end spans reach out to the frame's coldest and hottest spots.
    """
    if frame.calibration is None or frame.raw is None or frame.image is None:
        return None
    counts, shown = sample(frame.raw), sample(frame.image).astype(np.int16)
    spans: list[list[float | None] | None] = []
    for level in LEVELS:
        near = counts[np.abs(shown - level) <= _NEARBY_LEVELS]
        ends = np.percentile(near, (5, 95)) if near.size >= _FEWEST_SAMPLES else None
        span = [] if ends is None else readout.celsius(frame, ends)
        spans.append(span if span and None not in span else None)
    # A small hot object is too few of its colour's pixels to show, and is what matters most.
    found = readout.spots(frame)
    known = [span[0] or 0.0 for span in spans if span]
    places = (-1, 0) if known and known[0] > known[-1] else (0, -1)  # an enhancer may invert
    for side, (end, name) in enumerate(zip(places, ("cold", "hot"), strict=True)):
        if name in found:
            extreme, wider = found[name]["celsius"], (min, max)[side]
            span = spans[end] or [extreme, extreme]
            span[side] = wider(span[side] or 0.0, extreme)
            spans[end] = span
    return spans


def sample(pixels: Image) -> Image:
    step = math.ceil(math.sqrt(pixels.size / _SAMPLES))
    return pixels[::step, ::step].ravel()
