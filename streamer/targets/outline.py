"""The pixels of one warm spot, and what their shape says: a thing, lettering, or a lone pixel."""

from typing import TypeAlias

import numpy as np

from streamer.frame import Image
from streamer.jit import helper
from streamer.targets.pyramid import RADIUS, Plane

LONGEST = 96  # pixels; a spot that reaches further is part of the scene
OUTLINE_SHARE = 0.4  # a spot ends at this share of its height above the background
GLOW_SHARE = 0.08  # a lens gives the pixels beside a point more than this share of it
CRISP = 10.0  # deviations of the noise; a fainter spot has too ragged an outline to judge
STROKE = 3.5  # pixels; lines and letters are drawn no thicker
SLENDER = 4.0  # times its thickness, which a drawn line is at least long
ARM = 4  # pixels that a cross-hair's lines reach, at least, from where they meet
SOLID = 0.9  # of its box and of its peak, which a ruled bar fills
LETTER_RUNS = 2.5  # bright runs in a row of pixels, from which it is taken for writing
LETTER_REACH = 12  # pixels to each side, at least, in which they are counted

Box: TypeAlias = tuple[int, int, int, int]  # left, top, and the column and row past the end
Point: TypeAlias = tuple[int, int]  # column and row
NO_BOX = (0, 0, 0, 0)


@helper
def flood(image: Image, smooth: Plane, x: int, y: int, level: float, longest: float) -> Box:
    """The box of the pixels at or above `level` that are joined to (x, y), unless it is too long.

    They are joined in `smooth`, where noise leaves no holes, and boxed in `image`, which is sharp.
    """
    height, width = image.shape
    reach = int(min(longest, LONGEST))
    side = 2 * reach + 3
    is_met = np.zeros((side, side), np.bool_)  # round the start
    queue = np.empty((side * side, 2), np.intp)
    column, row = x - reach - 1, y - reach - 1
    left, top, right, bottom = width, height, 0, 0
    queue[0, 0], queue[0, 1], is_met[y - row, x - column] = x, y, True
    done, count = 0, 1
    while done < count:
        x, y = queue[done, 0], queue[done, 1]
        done += 1
        if image[y, x] >= level:
            left, top = min(left, x), min(top, y)
            right, bottom = max(right, x + 1), max(bottom, y + 1)
        is_inside = 0 < x - column < side - 1 and 0 < y - row < side - 1
        if not is_inside or max(right - left, bottom - top) > reach:
            return NO_BOX
        for u, v in ((x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)):
            if 0 <= u < width and 0 <= v < height and not is_met[v - row, u - column]:
                is_met[v - row, u - column] = True
                queue[count, 0], queue[count, 1] = u, v
                count += smooth[v + RADIUS, u + RADIUS] >= level
    return (left, top, right, bottom) if right else NO_BOX


@helper
def brightest(image: Image, box: Box) -> Point:
    left, top, right, bottom = box
    x, y = left, top
    for v in range(top, bottom):
        for u in range(left, right):
            if image[v, u] > image[y, x]:
                x, y = u, v
    return x, y


@helper
def _runs(image: Image, box: Box, level: float) -> tuple[int, int]:
    """How many pixels of the box reach `level`, and in how many runs along its rows."""
    left, top, right, bottom = box
    pixels = starts = 0
    for y in range(max(top, 0), min(bottom, image.shape[0])):
        was_in = False
        for x in range(max(left, 0), min(right, image.shape[1])):
            is_in = image[y, x] >= level
            pixels += is_in
            starts += is_in and not was_in
            was_in = is_in
    return pixels, starts


@helper
def _is_crossing(image: Image, x: int, y: int, level: float) -> bool:
    """Whether lines leave the pixel to all four sides, with the dark between them."""
    for u, v in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        tip_x, tip_y, gap_x, gap_y = x + ARM * u, y + ARM * v, x + 3 * (u - v), y + 3 * (u + v)
        if not _runs(image, (tip_x - 1, tip_y - 1, tip_x + 2, tip_y + 2), level)[0]:
            return False
        if _runs(image, (gap_x, gap_y, gap_x + 1, gap_y + 1), level)[0]:
            return False
    return True


@helper
def is_drawn(image: Image, box: Box, peak: Point, background: float, noise: float) -> bool:
    """Whether it looks burnt in: thin lines, their crossing, or one of a row of letters."""
    left, top, right, bottom = box
    x, y = brightest(image, box)
    if image[y, x] - background < CRISP * noise:
        return False
    level = (image[y, x] + background) / 2
    area, across = _runs(image, box, level)
    length = (across + _runs(image.T, (top, left, bottom, right), level)[1]) / 2
    if area / length <= STROKE and length >= SLENDER * area / length:
        return True
    thickness, span = min(right - left, bottom - top), max(right - left, bottom - top)
    if thickness <= STROKE + 1 and span >= (SLENDER + 1) * thickness:
        flat = _runs(image, box, background + SOLID * (image[y, x] - background))[0]
        if flat >= SOLID * thickness * span:  # a bold dash, which no lens has blurred
            return True
    if _is_crossing(image, (left + right) // 2, (top + bottom) // 2, level):
        return True
    if _is_crossing(image, peak[0], peak[1], level):  # noise can cut arms off the box
        return True
    reach = max(2 * (bottom - top), LETTER_REACH)
    in_line = _runs(image, (left - reach, top, right + reach, bottom), level)[1]
    return in_line >= LETTER_RUNS * (bottom - top)


@helper
def is_lone(image: Image, box: Box, background: float, noise: float) -> bool:
    """Whether it is a pixel, or up to 2×2, without the glow that a lens gives a real point."""
    left, top, right, bottom = box
    if max(right - left, bottom - top) > 2:
        return False
    x, y = brightest(image, box)
    height, width = image.shape
    beside = float(image[y, max(left - 1, 0)]) + float(image[y, min(right, width - 1)])
    beside += float(image[max(top - 1, 0), x]) + float(image[min(bottom, height - 1), x])
    return beside / 4 - background < GLOW_SHARE * (image[y, x] - background) + noise
