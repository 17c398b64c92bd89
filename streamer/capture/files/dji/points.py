"""A temperature for every count, cut down to the few points that travel with each frame."""

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.dji.settings import DAMAGED, NoTemperatures
from streamer.frame import Image
from streamer.radiometry import MAX_CURVE_POINTS

_COLDEST, _HOTTEST = -200, 5000  # °C
_WRAP = 5.0  # a fall of more degrees than this is where a formula's index wraps around
_CLOSE = 0.03  # °C, for the counts that the photo has
_ELSEWHERE = 0.2  # for the others, which only place the ends of a locked range
_WORST = 0.25  # past which the table is taken for damaged
_SKY = -70  # °C; below it the formulas bend too sharply for that test, and mean little
_CANDIDATES = 4096


def fit_points(
    celsius: NDArray[np.float64], raw: Image
) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """Counts and their temperatures, between which straight lines follow `celsius`."""
    pixels = np.bincount(raw.ravel(), minlength=len(celsius))
    present = np.flatnonzero(pixels)
    counts = _rising_stretch(celsius, pixels)
    counts, degrees = _without_steps(counts, np.maximum.accumulate(celsius[counts]))
    near = slice(max(counts.searchsorted(present[0]) - 1, 0), counts.searchsorted(present[-1]) + 1)
    allowed = np.full(len(counts), _ELSEWHERE)
    allowed[near] = _CLOSE
    kept = [0, len(counts) - 1]
    while len(kept) < MAX_CURVE_POINTS:
        excess = np.abs(np.interp(counts, counts[kept], degrees[kept]) - degrees) / allowed
        if excess.max() <= 1:
            break
        kept = sorted([*kept, int(excess.argmax())])
    counts, degrees = counts[kept], degrees[kept].round(2)
    # A table may climb in large steps, which no line follows, so a count to either side will do.
    inside = present[(present > counts[0]) & (present < counts[-1]) & (celsius[present] > _SKY)]
    below, above = (np.interp(inside + side, counts, degrees) for side in (-1, 1))
    if np.any((celsius[inside] < below - _WORST) | (celsius[inside] > above + _WORST)):
        raise NoTemperatures(DAMAGED)
    return tuple(counts.tolist()), tuple(degrees.tolist())


def _rising_stretch(celsius: NDArray[np.float64], pixels: NDArray[np.intp]) -> NDArray[np.intp]:
    """Of the runs of counts over which the temperature rises, the one with the most pixels."""
    is_possible = (celsius > _COLDEST) & (celsius < _HOTTEST)
    goes_on = is_possible[:-1] & is_possible[1:] & (np.diff(celsius) > -_WRAP)
    stretch = np.concatenate([[0], np.cumsum(~goes_on)])
    counts = np.flatnonzero(stretch == np.bincount(stretch, pixels * is_possible).argmax())
    if not celsius[counts[0]] < celsius[counts[-1]]:
        raise NoTemperatures(DAMAGED)
    return counts


def _without_steps(
    counts: NDArray[np.intp], degrees: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Tables hold tenths of a degree. Keep the middle of each step, and the saturated ends."""
    starts = np.flatnonzero(np.diff(degrees, prepend=-np.inf))
    middles = (starts[1:-1] + starts[2:] - 1) // 2
    middles = middles[:: len(middles) // _CANDIDATES + 1]
    kept = np.unique([0, starts[1] - 1, *middles.tolist(), starts[-1], len(counts) - 1])
    return counts[kept], degrees[kept]
