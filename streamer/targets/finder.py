"""The warm spots of one frame: a ring top-hat at five scales, against the clutter round each."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.enhancers.survey import Survey, survey
from streamer.frame import Image
from streamer.jit import helper, kernel
from streamer.meta import MAX_TARGETS
from streamer.targets import outline
from streamer.targets.outline import Box
from streamer.targets.pyramid import CELL, LEVELS, RADIUS, Plane, Pyramid

THRESHOLD = 10.0  # contrast over clutter, at a score of 1; pure noise reaches about half of it
NEAR, WIDE = 2, 7  # cells of clutter round a spot: at full size, and at the spot's own scale
NOISE_CLUTTER = 0.3  # what noise alone gives, in its deviations; clipped areas seem to have less
ROUNDING_CLUTTER = 0.2  # in steps between values; compressed video is smoother than its scene
POINT_SIZE, SIZE_POWER = 8, 0.15  # larger spots need more contrast, as clouds and rocks are large
PROMISING = 0.6  # a spot is dropped early if any one clutter leaves it this share of the score
MOST_SEEDS = 4096  # the strongest cells, which bounds the time that a frame can take

# The 16 pixels of a circle of radius 3, as (down, right). No line can slip between them.
_HALF_RING = np.array([(0, 3), (1, 3), (2, 2), (3, 1), (3, 0), (3, -1), (2, -2), (1, -3)])
_RING = np.concatenate((_HALF_RING, -_HALF_RING))


class Spot(NamedTuple):
    """A warm spot in one frame. From a `score` of 1 it is a target by itself."""

    x: int
    y: int
    width: int
    height: int
    score: float
    is_lone: bool = False  # it has no glow, so it may be a fault of the sensor


class Search(NamedTuple):
    """What the user looks for. A size is the longer side of a box."""

    sensitivity: float
    min_size: int
    max_size: int


def find_spots(image: Image, levels: Pyramid, search: Search, least: float = 1.0) -> list[Spot]:
    """Those that score `least` or more, the best first. This uses up the clutter in `levels`."""
    seen = survey(image)
    threshold = THRESHOLD / search.sensitivity
    rounding = ROUNDING_CLUTTER * _step(seen)
    seeds = np.empty((sum(level.contrast.size for level in levels), 4), np.float32)
    seeds = seeds[: _find_seeds(levels, PROMISING * least * threshold, rounding, seeds)]
    seeds = seeds[np.argsort(-seeds[:, 0], kind="stable")[:MOST_SEEDS]]
    found = np.empty((4 * MAX_TARGETS, 6))
    count = _examine(image, levels, seeds, seen.noise, rounding, threshold, least, found)
    spots = [
        Spot(int(left), int(top), int(right - left), int(bottom - top), score, bool(lone))
        for left, top, right, bottom, score, lone in found[:count].tolist()
        if search.min_size <= max(right - left, bottom - top) <= search.max_size
    ]
    return sorted(spots, key=lambda spot: -spot.score)[:MAX_TARGETS]


def described(
    spot: Spot, counts: Image, celsius: Callable[[float], float] | None
) -> dict[str, Any]:
    """The spot as users get it."""
    fields = dict(zip(("x", "y", "width", "height"), spot, strict=False))
    fields["score"] = round(spot.score, 2)
    if celsius and math.isfinite(degrees := celsius(hottest(counts, spot))):
        fields["max_c"] = degrees
    return fields


def is_dead_pixel(image: Image, spot: Spot) -> bool:
    """As far as one frame can tell: a lone pixel at the very top of a sensor's range."""
    return spot.is_lone and hottest(image, spot) in (255, 1023, 4095, 16383, 65535)


def hottest(image: Image, spot: Spot) -> int:
    return int(image[spot.y : spot.y + spot.height, spot.x : spot.x + spot.width].max())


def _step(seen: Survey) -> float:
    """The step between values, which is above 1 where fewer bits were scaled up."""
    gaps = np.diff(seen.ranked)
    gaps = gaps[gaps > 0]
    return float(gaps.min()) if gaps.size >= 8 else 1.0


@kernel
def _find_seeds(levels: Pyramid, ratio: float, rounding: float, seeds: Plane) -> int:
    """List the cells with `ratio` times the clutter of their calmest side, and count them."""
    count = 0
    for number in range(LEVELS):
        _, contrast, clutter = levels[number]
        rows, columns = contrast.shape
        for y in range(rows):
            above, row, below = (
                clutter[_aside(y, -2, rows)],
                clutter[y],
                clutter[_aside(y, 2, rows)],
            )
            for x in range(columns):
                calmest = min(above[x], below[x])
                calmest = min(calmest, row[_aside(x, -2, columns)], row[_aside(x, 2, columns)])
                if contrast[y, x] > ratio * (rounding + calmest**2 * (min(rows, columns) > 4)):
                    seeds[count, 0], seeds[count, 1] = contrast[y, x], number
                    seeds[count, 2], seeds[count, 3] = x, y
                    count += 1
    return count


@helper
def _aside(place: int, step: int, size: int) -> int:
    return place + step if 0 <= place + step < size else min(max(place - step, 0), size - 1)


@kernel
def _examine(
    image: Image, levels: Pyramid, seeds: Plane, noise: float, rounding: float, threshold: float,
    least: float, found: NDArray[np.float64],
) -> int:  # fmt: skip
    """Fill `found` with boxes, scores and whether each is lone, and count them.

    The strongest seed comes first, and a target is then struck out of the clutter, so that it
    cannot hide a faint one beside it.
    """
    height, width = image.shape
    finest, fine_clutter = levels[0].smooth, levels[0].root_clutter
    ring = np.empty(len(_RING), np.float32)
    count = 0
    for seed in range(len(seeds)):
        smooth, _, clutter = levels[int(seeds[seed, 1])]
        scale = 1 << int(seeds[seed, 1])
        x, y, contrast = _peak(smooth, int(seeds[seed, 2]), int(seeds[seed, 3]))
        if contrast <= 0:
            continue
        pixel = x * scale, y * scale, (x + 1) * scale, (y + 1) * scale
        inside = _grown(pixel, RADIUS * scale)
        near = _mean_around(fine_clutter, _cells(_grown(inside, 1), 1), NEAR)
        near = max(near, NOISE_CLUTTER * noise) + rounding
        if contrast < PROMISING * least * threshold * near:
            continue
        wide = _mean_around(clutter, _cells(_grown(inside, scale), scale), WIDE)
        wide = max(wide, NOISE_CLUTTER * noise / scale) + rounding
        score = contrast / math.sqrt(near * wide) / threshold
        if score < least:
            continue

        background = _ring_median(smooth, x, y, ring)
        left, top, right, bottom = _grown(pixel, scale // 2)
        core = max(left, 0), max(top, 0), min(right, width), min(bottom, height)
        u, v = outline.brightest(finest[RADIUS:, RADIUS:], core)
        peak = finest[v + RADIUS, u + RADIUS]
        is_glare = peak - background < contrast / 2  # of something bright in the next cell
        if is_glare or _is_outdone(found, count, u, v, score):
            continue
        edge = background + outline.OUTLINE_SHARE * (peak - background)
        edge = max(edge, smooth[y + RADIUS, x + RADIUS] - contrast)
        longest = POINT_SIZE * (score / least) ** (1 / SIZE_POWER)
        box = outline.flood(image, finest, u, v, min(edge, peak), longest)
        size = max(box[2] - box[0], box[3] - box[1])
        score /= max(size / POINT_SIZE, 1) ** SIZE_POWER
        if not size or outline.is_drawn(image, box, (u, v), background, noise):
            continue
        count = _add(found, count, box, score, outline.is_lone(image, box, background, noise))
        if count == len(found):
            break
        if score >= 1:
            _strike_out(levels, box)
    return count


@helper
def _peak(smooth: Plane, column: int, row: int) -> tuple[int, int, float]:
    """The pixel of a cell that most exceeds its whole ring, and by how much."""
    best = 0, 0, -np.inf
    for y in range(row * CELL, min((row + 1) * CELL, smooth.shape[0] - 2 * RADIUS)):
        for x in range(column * CELL, min((column + 1) * CELL, smooth.shape[1] - 2 * RADIUS)):
            value, least = smooth[y + RADIUS, x + RADIUS], np.inf
            for i in range(len(_RING)):
                least = min(
                    least, value - smooth[y + RADIUS + _RING[i, 0], x + RADIUS + _RING[i, 1]]
                )
                if least <= max(best[2], 0):
                    break
            if least > best[2]:
                best = x, y, least
    return best


@helper
def _ring_median(smooth: Plane, x: int, y: int, ring: Plane) -> float:
    for i in range(len(_RING)):
        value, place = smooth[y + RADIUS + _RING[i, 0], x + RADIUS + _RING[i, 1]], i
        while place and ring[place - 1] > value:
            ring[place] = ring[place - 1]
            place -= 1
        ring[place] = value
    return (ring[len(ring) // 2 - 1] + ring[len(ring) // 2]) / 2


@helper
def _grown(box: Box, by: int) -> Box:
    return box[0] - by, box[1] - by, box[2] + by, box[3] + by


@helper
def _cells(box: Box, scale: int) -> Box:
    side = CELL * scale
    return box[0] // side, box[1] // side, -(-box[2] // side), -(-box[3] // side)


@helper
def _mean_around(clutter: Plane, cells: Box, reach: int) -> float:
    """Over the cells within `reach` of these, but for those that are struck out."""
    left, top, right, bottom = cells
    total, count = 0.0, 0
    for y in range(max(top - reach, 0), min(bottom + reach, clutter.shape[0])):
        in_row = np.float32(0)  # a sum of its own, which need not wait for the last row's
        for x in range(max(left - reach, 0), min(right + reach, clutter.shape[1])):
            value = clutter[np.uintp(y), np.uintp(x)]  # unsigned, to skip the test for wrapping
            is_taken = (value >= 0) & ((y < top) | (y >= bottom) | (x < left) | (x >= right))
            in_row += value if is_taken else np.float32(0)
            count += is_taken
        total += float(in_row)
    return (total / max(count, 1)) ** 2


@helper
def _strike_out(levels: Pyramid, box: Box) -> None:
    for number in range(LEVELS):
        clutter = levels[number].root_clutter
        left, top, right, bottom = _cells(_grown(box, (RADIUS + 1) << number), 1 << number)
        for y in range(max(top, 0), min(bottom, clutter.shape[0])):
            for x in range(max(left, 0), min(right, clutter.shape[1])):
                clutter[y, x] = -1


@helper
def _is_outdone(found: NDArray[np.float64], count: int, x: int, y: int, score: float) -> bool:
    """Whether the pixel is in a spot that already scores as much."""
    for i in range(count):
        if found[i, 0] <= x < found[i, 2] and found[i, 1] <= y < found[i, 3]:
            return bool(found[i, 4] >= score)
    return False


@helper
def _add(found: NDArray[np.float64], count: int, box: Box, score: float, is_lone: bool) -> int:
    """A thing is seen at several scales. The first to make it a target gives its box."""
    left, top, right, bottom = box
    place = count
    for i in range(count):
        if (
            left < found[i, 2]
            and found[i, 0] < right
            and top < found[i, 3]
            and found[i, 1] < bottom
        ):
            if found[i, 4] >= min(score, 1):
                found[i, 4] = max(found[i, 4], score)
                return count
            place = min(place, i)
    found[place, 0], found[place, 1], found[place, 2], found[place, 3] = left, top, right, bottom
    found[place, 4], found[place, 5] = score, is_lone
    return max(count, place + 1)
