"""Multiscale top-hats with square elements, in one sweep down the image."""

import functools
import math
from typing import Any

import numpy as np

from streamer.enhancers.morphology import square_cells as cells
from streamer.enhancers.morphology import square_passes as passes
from streamer.enhancers.morphology.scratch import scratch
from streamer.enhancers.morphology.square_schedule import (
    BLOCK,
    CELL_BYTES,
    INPUT,
    LAG,
    LEAD,
    LINES,
    MAX_MARGIN,
    ROW_CELLS,
    schedule_for,
)
from streamer.frame import Image
from streamer.jit import kernel
from streamer.splitting import split


@functools.lru_cache(maxsize=16)
def _mirrored(length: int) -> Any:
    """The pixel that each position shows, from `MAX_MARGIN` before a line to well past its end."""
    return np.pad(np.arange(length, dtype=np.int32), (MAX_MARGIN, MAX_MARGIN + BLOCK), "symmetric")


def _read_only(image: Image) -> Image:
    """Numba compiles apart for writable and read-only arrays, so it gets only the latter."""
    view = np.ascontiguousarray(image).view()
    view.flags.writeable = False
    return view


def tophat_enhance(image: Image, scales: int, inner: int, outer: int, weight: int) -> Image:
    """The `tophat` method, with a weight of 0 to 10,000 thousandths."""
    result = np.empty(image.shape, image.dtype)
    sweep = functools.partial(
        _enhance_rows, _read_only(image), result, scales, inner, outer, weight
    )
    split(sweep, len(image), image.size)
    return result


def _enhance_rows(
    image: Image, result: Image, scales: int, inner: int, outer: int, weight: int,
    first: int, end: int,
) -> None:  # fmt: skip
    width = image.shape[1]
    schedule = schedule_for(end - first, scales, inner, outer)
    cell = CELL_BYTES // image.itemsize
    # With very few scales one sum is never written, and relies on the zeros of its own layout.
    memory = scratch(
        ("squares", scales, inner, outer), schedule.rows * ROW_CELLS * cell, image.dtype
    )
    abreast = cell // 2  # strips that share the cells
    widest = ROW_CELLS - schedule.margin - max(schedule.margin, LEAD)
    strips = abreast * math.ceil(width / (abreast * widest))
    rows, columns = (_mirrored(length)[MAX_MARGIN - schedule.margin :] for length in image.shape)
    _sweep(
        image, result[first:end], memory, schedule.steps, rows[first:], columns,
        first, cell, math.ceil(width / strips), schedule.margin, schedule.ring, weight,
    )  # fmt: skip


@kernel
def _sweep(
    image: Image, result: Image, memory: Image, steps: Any, rows: Any, columns: Any,
    first: int, cell: int, strip: int, margin: int, ring: int, weight: int,
) -> None:  # fmt: skip
    height, width = result.shape
    blocks, stages, step_size = steps.shape
    stride, padded = ROW_CELLS * cell, strip + 2 * margin
    lines, span = LINES * stride, cell // 2 * strip
    for start in range(0, width, span):
        lefts = range(start, min(start + span, width), strip)
        for block in range(blocks):
            top = block * BLOCK
            for y in range(BLOCK):
                row, to = rows[top + y], lines + y * stride
                for left in lefts:
                    # The image covers the line from `inside` to `outside`; the rest is mirrored.
                    end = min(strip, width - left) + 2 * margin
                    inside, outside = max(margin - left, 0), min(end, width + margin - left)
                    at = row * width + left - margin
                    cells.copy(memory, to + inside, image, at + inside, outside - inside)
                    if cells.MIRROR_CHUNK <= inside <= width:
                        cells.mirror(memory, to, image, row * width + inside, inside)
                    else:
                        for x in range(inside):
                            memory[to + x] = image[row, columns[left + x]]
                    if cells.MIRROR_CHUNK <= end - outside <= width:
                        cells.mirror(memory, to + outside, image, (row + 1) * width, end - outside)
                    else:
                        for x in range(outside, end):
                            memory[to + x] = image[row, columns[left + x]]
                    to += ROW_CELLS
            for y in range(BLOCK):
                to = (INPUT + ((top + y) & (ring - 1))) * stride
                cells.pack(memory, to, lines + y * stride, strip + margin + max(margin, LEAD))

            for stage in range(stages):
                at, lag = (block * stages + stage) * step_size, steps[block, stage, LAG]
                passes.erode_and_dilate_columns(memory, steps, at, padded)
                if stage < BLOCK:  # a row a stage, so that the wait for memory hides behind work
                    y = top + stage - margin
                    ahead = (first + y + BLOCK) * width + start - margin
                    cells.prefetch(image, ahead, span + 2 * margin)
                    cells.prefetch(result, (y - margin) * width + start, span)
                if lag > 0 and margin - BLOCK < top - lag < margin + height:
                    passes.dilate_rows_and_sum(memory, steps, at, ring, top - lag, margin, strip)

            for y in range(max(top - 2 * margin, 0), min(top - 2 * margin + BLOCK, height)):
                at = (INPUT + ((y + margin) & (ring - 1))) * stride
                cells.unpack_enhanced(memory, lines, at, ring, strip, margin, weight)
                at = lines
                for left in lefts:
                    to, own = y * width + left, min(strip, width - left)
                    cells.copy(result, to, memory, at, own)
                    at += ROW_CELLS
