"""Where each row of the top-hat pipeline lives in scratch memory, worked out once.

Rows enter in blocks and pass down a chain of stages. Each stage erodes what the one before it made
a little further, and keeps its last rows in a ring. A stage that completes a scale also dilates.

A row is made of four-byte cells. A cell holds a pixel and its inverse, so that one pass serves
bright and dark detail; for uint8 it holds those of a second strip of the image too. Moving whole
cells across a vector takes fewer instructions than moving bytes.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 8  # rows that move through the stages together
PAIRS = BLOCK // 2  # rings have even lengths, so the two rows of a pair are always neighbours
CELL_BYTES = 4
# Wider images are cut into strips, so that the rings stay in the cache. This is an odd number of
# cache lines, and holds 320 pixels with the default margins.
ROW_CELLS = 368
LEAD = 16  # cells before a strip's own in a row of sums, where a row dilation gets under way
MAX_MARGIN = 160  # leaves a strip some pixels of its own
SHORT_REACH = BLOCK  # dilations that reach back further use running maxima

# The first rows of scratch memory.
LINES = 0  # plain pixels on their way in or out; also a guard for reads left of the next row
DILATED = LINES + BLOCK
INPUT = DILATED + BLOCK  # three rings: the input, and two sums of top-hats

# A top-hat is added to a sum, or starts it, or starts it less the first top-hat.
ADD, START, START_LESS_FIRST = range(3)

# The columns of a step, which is one stage's work on one block.
(
    FROM_INPUT,
    REACH,  # the dilation's side less one
    LAG,  # rows by which the top-hat trails the input; 0 if the stage completes no scale
    SUM,  # rows from the input to the sum that takes this top-hat
    ACTION,  # on that sum
    BLOCK_MAXIMUM,  # row for the maximum of this block
    HISTORY_COUNT,
    SOURCE,  # pairs to erode, from the one before this block
) = range(8)
TARGET = SOURCE + PAIRS + 1  # pairs for the result
HISTORY = TARGET + PAIRS  # earlier rows that the dilation needs


@dataclass(frozen=True)
class Schedule:
    """The order in which the top-hat's stages work through blocks of rows."""

    steps: NDArray[np.int32]  # by block, stage and column
    margin: int  # mirrored pixels needed on each side of the image
    ring: int  # rows in the ring of input, and in each ring of sums
    rows: int  # of scratch memory


@functools.lru_cache(maxsize=8)
def schedule_for(height: int, scales: int, inner: int, outer: int) -> Schedule:
    margin = inner // 2 + outer // 2 + 2 * (scales - 1)
    if min(scales, inner, outer) < 1 or inner * outer % 2 == 0 or margin > MAX_MARGIN:
        raise ValueError(f"no top-hats of {scales} scales from sides {inner} and {outer}")
    ring = max(2 * BLOCK, 1 << (margin + BLOCK - 1).bit_length())
    first_rows = np.arange(0, height + 2 * margin, BLOCK)[:, None]
    last_side = inner + 2 * (scales - 1)
    sides = range(3, last_side + 1, 2)
    columns = HISTORY + BLOCK + (outer + 2 * scales) // BLOCK
    steps = np.zeros((len(first_rows), len(sides), columns), np.int32)

    def rows(start: int, length: int, offsets: range) -> Any:
        return start + (first_rows + np.array(offsets, int)) % length

    started: set[int] = set()
    source, free = (INPUT, ring), INPUT + 3 * ring
    for side, step in zip(sides, steps.swapaxes(0, 1), strict=True):
        scale = (side - inner) // 2 + 1
        reach = outer - 1 + 2 * (scale - 1) if scale > 0 else 0
        # A long dilation's new rows replace the very rows that leave its window.
        target = (free, max(reach, BLOCK + 2))
        free += target[1]
        step[:, FROM_INPUT] = side == 3
        step[:, REACH] = reach
        step[:, SOURCE:TARGET] = rows(*source, range(-2, BLOCK, 2))
        step[:, TARGET:HISTORY] = rows(*target, range(0, BLOCK, 2))
        if reach <= SHORT_REACH:
            history = rows(*target, range(-reach, 0))
        else:
            whole = reach // BLOCK - 1
            maxima = free + (first_rows // BLOCK - np.arange(whole + 1)) % (whole + 1)
            free += whole + 1
            step[:, BLOCK_MAXIMUM] = maxima[:, 0]
            loose = rows(*target, range(BLOCK - reach, -whole * BLOCK))
            history = np.hstack([loose, maxima[:, 1:]])
        step[:, HISTORY_COUNT] = history.shape[1]
        step[:, HISTORY : HISTORY + history.shape[1]] = history
        if scale > 0:
            # Every other top-hat, counted from the last, makes up the sum of differences.
            total = ring if scale > 1 and (scales - scale) % 2 == 0 else 2 * ring
            step[:, LAG] = (side - 1 + reach) // 2
            step[:, SUM] = total
            less_first = scale == 2 and started == {2 * ring}
            step[:, ACTION] = ADD if total in started else START_LESS_FIRST if less_first else START
            started.add(total)
        source = target
    return Schedule(steps, margin, ring, free + 1)
