"""Dead pixels, told from one-pixel targets by how they behave over time.

A pixel far from its neighbours is a suspect. It is dead once it has kept exactly one value while
they flickered, or has stayed put while the scene moved behind it. A target does neither.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.context import FrameContext
from streamer.frame import Image
from streamer.jit import kernel

INTERVAL = 0.06  # seconds between looks
SEARCH_EVERY = 4  # looks
APART = 8.0  # noise deviations
STUCK_LOOKS = 6
STIRRED_LOOKS = 15
MOST_SUSPECTS = 4096

_DOWN = np.array([-1, 0, 0, 1, -1, -1, 1, 1])  # the four sides, then the four corners
_RIGHT = np.array([0, -1, 1, 0, -1, 1, -1, 1])
_SUSPECT = np.dtype(
    [
        ("place", np.intp),
        ("around", np.intp, 8),
        ("value", np.float32),
        ("neighbours", np.float32, 8),
        ("stuck", np.int32),
        ("stirred", np.int32),
    ]
)
Pixels: TypeAlias = NDArray[Any]  # of `_SUSPECT`


class DeadPixels:
    """The map of a sensor's stuck pixels, learnt from its frames."""

    def __init__(self) -> None:
        self._suspects = no_pixels()
        self._dead = self._suspects
        self._looks = 0
        self._waited = INTERVAL

    def watch(self, raw: Image, noise: float, context: FrameContext) -> None:
        self._waited += context.elapsed
        if context.held or self._waited < INTERVAL:
            return
        self._waited = 0.0
        if self._suspects.size:
            self._judge(raw.reshape(-1), noise)
        if self._looks % SEARCH_EVERY == 0:
            self._search(raw, noise)
        self._looks += 1

    def repair(self, image: Image, in_place: bool) -> Image:
        return fill_in(image, self._dead, in_place)

    def _search(self, raw: Image, noise: float) -> None:
        found = lone_pixels(raw, noise, self._suspects["place"])
        self._suspects = np.concatenate((self._suspects, found))[:MOST_SUSPECTS]

    def _judge(self, pixels: Image, noise: float) -> None:
        suspects = self._suspects
        value = pixels[suspects["place"]].astype(np.float32)
        neighbours = pixels[suspects["around"]].astype(np.float32)
        alone = _stands_alone(value, neighbours, noise)
        same = value == suspects["value"]
        changes = neighbours - suspects["neighbours"]
        flickered = np.count_nonzero(changes, axis=1) >= 4
        # A change that all the neighbours share is drift, not movement.
        moved = changes.std(axis=1) > 3 * noise

        suspects["stuck"] = np.where(same, suspects["stuck"] + (alone & flickered), 0)
        stirred = suspects["stirred"] + np.where(alone, 1 * moved, -1)
        suspects["stirred"] = np.clip(stirred, 0, 3 * STIRRED_LOOKS)
        suspects["value"], suspects["neighbours"] = value, neighbours
        self._suspects = suspects[alone | (suspects["stuck"] > 0) | (suspects["stirred"] > 0)]
        dead = (suspects["stuck"] >= STUCK_LOOKS) | (suspects["stirred"] >= STIRRED_LOOKS)
        self._dead = suspects[dead]


def no_pixels() -> Pixels:
    return np.zeros(0, _SUSPECT)


def fill_in(image: Image, dead: Pixels, in_place: bool = False) -> Image:
    """Give each of these pixels the median of its neighbours."""
    if not dead.size:
        return image
    image = image if in_place else image.copy()
    pixels = image.reshape(-1)
    ranked = np.sort(pixels[dead["around"]].astype(np.int32), axis=1)
    pixels[dead["place"]] = (ranked[:, 3] + ranked[:, 4] + 1) // 2
    return image


def lone_pixels(raw: Image, noise: float, known: NDArray[np.intp]) -> Pixels:
    """The pixels that stand apart from their neighbours, but for those at the `known` places."""
    height, width = raw.shape
    apart = np.ones(raw.shape, np.bool_)  # the border is left to `_stands_alone`
    _mark_apart(raw, np.int32(APART * noise), apart)
    apart.reshape(-1)[known] = False
    places = np.flatnonzero(apart)[: 4 * MOST_SUSPECTS]
    places = places[_may_stand_alone(raw, places, noise)]

    found = np.zeros(places.size, _SUSPECT)
    rows, columns = np.divmod(places[:, None], width)
    found["place"] = places
    found["around"] = _mirror(rows + _DOWN, height) * width + _mirror(columns + _RIGHT, width)
    found["value"], found["neighbours"] = raw.take(places), raw.take(found["around"])
    return found[_stands_alone(found["value"], found["neighbours"], noise)]


def _may_stand_alone(raw: Image, places: NDArray[np.intp], noise: float) -> NDArray[np.bool_]:
    """A quick test that clears most of the border."""
    value = raw.take(places).astype(np.float32)
    left, right = (np.abs(value - raw.take(places + step, mode="clip")) for step in (-1, 1))
    column = places % raw.shape[1]
    left[column == 0], right[column == raw.shape[1] - 1] = 0, 0
    return np.maximum(left, right) > APART * noise


def _stands_alone(
    value: NDArray[np.float32], neighbours: NDArray[np.float32], noise: float
) -> NDArray[np.bool_]:
    """Far from all its neighbours but one, and without the glow that a lens gives a real point."""
    ranked = np.sort(neighbours, axis=1)
    above, below = value - ranked[:, -2], ranked[:, 1] - value
    excess = np.maximum(above, below)
    sides, corners = np.sort(neighbours[:, :4], axis=1), np.sort(neighbours[:, 4:], axis=1)
    glow = (sides[:, 1] + sides[:, 2] - corners[:, 1] - corners[:, 2]) / 2
    glow = np.where(above > below, glow, -glow)
    return (excess > APART * noise) & (glow < 0.05 * excess + 2 * noise)


def _mirror(indices: NDArray[np.intp], size: int) -> NDArray[np.intp]:
    return size - 1 - np.abs(size - 1 - np.abs(indices))


@kernel
def _mark_apart(raw: Image, gap: np.int32, apart: NDArray[np.bool_]) -> None:
    """Mark the inner pixels that are above, or below, three of their four sides by `gap`."""
    height, width = raw.shape
    for y in range(height - 2):
        above, row, below, marks = raw[y], raw[y + 1], raw[y + 2], apart[y + 1]
        for x in range(width - 2):
            a, b = np.int32(above[x + 1]), np.int32(below[x + 1])
            c, d = np.int32(row[x]), np.int32(row[x + 2])
            high, low = np.int32(row[x + 1] - gap), np.int32(row[x + 1] + gap)
            over = (high > a) & (high > b), (high > c) & (high > d)
            under = (low < a) & (low < b), (low < c) & (low < d)
            marks[x + 1] = (
                (over[0] & ((high > c) | (high > d)))
                | (over[1] & ((high > a) | (high > b)))
                | (under[0] & ((low < c) | (low < d)))
                | (under[1] & ((low < a) | (low < b)))
            )
