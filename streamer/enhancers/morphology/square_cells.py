"""Pixels into the top-hat pipeline's cells, and its sums back into pixels.

A plain line holds one row of each strip that shares the cells, `ROW_CELLS` pixels apart.
"""

from streamer.enhancers.morphology.square_schedule import CELL_BYTES, LEAD, ROW_CELLS
from streamer.enhancers.morphology.vectors import Code, Pointer, Value, vector_code

MIRROR_CHUNK = 8
_CACHE_LINE = 64


def cell_items(code: Code) -> int:
    return CELL_BYTES * 8 // code.bits


def row_items(code: Code) -> int:
    return ROW_CELLS * cell_items(code)


@vector_code
def prefetch(code: Code, pixels: Pointer, at: Value, count: Value) -> None:
    with code.loop(at, at + count, _CACHE_LINE * 8 // code.bits) as x:
        (pixels + x).prefetch()


@vector_code
def copy(code: Code, target: Pointer, to: Value, source: Pointer, at: Value, count: Value) -> None:
    (target + to).copy_from(source + at, count)


@vector_code
def mirror(
    code: Code, target: Pointer, to: Value, source: Pointer, end: Value, count: Value
) -> None:
    """Copy the `count` pixels before `end` in reverse. There must be a whole chunk at least."""
    with code.loop(0, count, MIRROR_CHUNK) as done:
        x = done.min(count - MIRROR_CHUNK)
        chunk = source.vector(end - x - MIRROR_CHUNK, MIRROR_CHUNK)
        target[to + x] = chunk.picked(reversed(range(MIRROR_CHUNK)))


@vector_code
def pack(code: Code, memory: Pointer, row: Value, line: Value, cells: Value) -> None:
    """Fill a row of the input ring from a plain line."""
    cell = cell_items(code)
    count = code.lanes // cell
    with code.loop(0, cells, count) as x:
        pixels = memory.vector(line + x, count).resized(32)
        if code.bits == 8:
            pixels |= memory.vector(line + x + ROW_CELLS, count).resized(32) << 16
        pairs = pixels.viewed(2 * code.bits)
        memory[row + x * cell] = (pairs | ~pairs << code.bits).viewed(code.bits)


def _sides(code: Code, cells: Value) -> tuple[Value, Value]:
    """The bright and the dark items of cells, in lanes twice as wide."""
    pairs = cells.viewed(2 * code.bits)
    return pairs & code.top, pairs >> code.bits & code.top


def _strips(code: Code, wide: Value) -> list[Value]:
    """Signed double-width lanes, sorted by strip into 32-bit ones."""
    cells = wide.viewed(32)
    return [cells << 16 >> 16, cells >> 16] if code.bits == 8 else [cells]


def _sums(code: Code, row: Pointer, ring: Value, x: Value) -> tuple[Value, Value]:
    """The sum of the top-hats, and that of their differences."""
    at = (x + LEAD) * cell_items(code)
    differences, others = (row[at + ring * (total * row_items(code))] for total in (1, 2))
    return differences.plus(others), differences


@vector_code
def unpack_enhanced(
    code: Code,
    memory: Pointer,
    line: Value,
    row: Value,
    ring: Value,
    cells: Value,
    margin: Value,
    weight: Value,
) -> None:
    with code.loop(0, cells, code.lanes // cell_items(code)) as x:
        hats, differences = (_sides(code, sums) for sums in _sums(code, memory + row, ring, x))
        details = _strips(code, hats[0] + differences[0] - hats[1] - differences[1])
        images = memory[row + (x + margin) * cell_items(code)].viewed(32)
        for strip, detail in enumerate(details):
            image = images >> 16 * strip & code.top
            memory[line + x + strip * ROW_CELLS] = code.rounded_down(image * 1000 + detail * weight)
