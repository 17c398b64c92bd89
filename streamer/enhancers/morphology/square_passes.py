"""The two inner loops of a top-hat stage. `docs/kernels.md` says why they are exact."""

import functools
import itertools

from streamer.enhancers.morphology import square_schedule as schedule
from streamer.enhancers.morphology.square_cells import cell_items, row_items
from streamer.enhancers.morphology.square_schedule import BLOCK, LEAD, PAIRS
from streamer.enhancers.morphology.vectors import Code, Pointer, Value, Variable, vector_code

_RUNS = (1, 2, 4, 8, LEAD)  # cells that a row dilation can span in registers


def _paired_rows(code: Code, memory: Pointer, table: Pointer, pairs: int) -> list[Pointer]:
    starts = [memory + table.item(pair) * row_items(code) for pair in range(pairs)]
    return [start + row * row_items(code) for start in starts for row in (0, 1)]


def _window_maxima(rows: list[Value], length: int) -> list[Value]:
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        rows = [a.max(b) for a, b in zip(rows, rows[shift:], strict=False)]
        covered += shift
    return rows


def _column_pass(
    code: Code, memory: Pointer, step: Pointer, cells: Value, from_input: int, reach: int | None
) -> None:
    """Erode a block and dilate it down its columns. A `reach` of None stands for any long one."""
    cell, stride = cell_items(code), row_items(code)
    sources = _paired_rows(code, memory, step + schedule.SOURCE, PAIRS + 1)
    targets = _paired_rows(code, memory, step + schedule.TARGET, PAIRS)
    history, count = step + schedule.HISTORY, step.item(schedule.HISTORY_COUNT)
    recent = [memory + history.item(row) * stride for row in range(reach or 0)]
    block_maximum = memory + step.item(schedule.BLOCK_MAXIMUM) * stride
    dilated = memory + schedule.DILATED * stride
    # The corners of a 3×3 square are enough for what has been eroded before.
    taps = (0, 1, 2) if from_input else (0, 2)
    smallest = functools.partial(functools.reduce, Value.min)

    with code.loop(0, cells * cell, code.lanes) as x:
        if reach is None:
            # Each of the block's windows holds the history, some leaving rows and some new ones.
            common = Variable(targets[-1][x])
            with code.loop(0, count) as row:
                common.set(common.get().max((memory + history.item(row) * stride)[x]))
            leaving = [common.get(), *(row[x] for row in targets[-2::-1])]
            older = list(itertools.accumulate(leaving, Value.max))[::-1]
        else:
            older = [row[x] for row in recent]

        across = (smallest([row[x + dx * cell] for dx in taps]) for row in sources)
        seen, eroded, newer = [next(across), next(across)], [], code.pixels(0)
        for y, target in enumerate(targets):
            seen.append(next(across))
            eroded.append(smallest([seen[y + dy] for dy in taps]))
            target[x] = eroded[y]
            if reach is None:
                newer = newer.max(eroded[y])
                dilated[x + y * stride] = older[y].max(newer)
        if reach is None:
            block_maximum[x] = newer
        else:
            for y, maximum in enumerate(_window_maxima(older + eroded, reach + 1)):
                dilated[x + y * stride] = maximum


@vector_code
def erode_and_dilate_columns(
    code: Code, memory: Pointer, steps: Pointer, at: Value, cells: Value
) -> None:
    step, long = steps + at, schedule.SHORT_REACH + 2
    for from_input, reach in itertools.product((0, 1), range(0, long + 1, 2)):
        fits = step.item(schedule.REACH).min(long).equals(reach)
        with code.when(fits & step.item(schedule.FROM_INPUT).equals(from_input)):
            _column_pass(code, memory, step, cells, from_input, reach if reach < long else None)


def _row_pass(
    code: Code,
    rows: list[tuple[Pointer, Pointer, Pointer]],
    step: Pointer,
    cells: Value,
    run: int,
    tapped: bool,
) -> None:
    """Dilate along some rows, and add what the image has above the result to a sum.

    A window is two runs of `run` cells, one at each end; if `tapped`, more lie between. Maxima
    commute, so the runs' cells are paired as they are loaded, and then doubled up in registers.
    """
    cell = cell_items(code)
    dilated, images, sums = zip(*rows, strict=True)
    lines = [line + (run - 1) * cell for line in dilated]
    last_run, action = (step.item(schedule.REACH) + 1 - run) * cell, step.item(schedule.ACTION)
    to_other_sum = step.item(schedule.SUM) * row_items(code)
    shifts = [cell << power for power in range(run.bit_length() - 1)]
    carried = [[Variable(code.pixels(0)) for _ in rows] for _ in shifts]

    with code.loop(0, (cells + LEAD) * cell, code.lanes) as x:
        opened = [Variable(line[x].max(line[x + last_run])) for line in lines]
        if tapped:
            with code.loop(run * cell, last_run, run * cell) as between:
                for line, maximum in zip(lines, opened, strict=True):
                    maximum.set(maximum.get().max(line[x + between]))
        for shift, previous in zip(shifts, carried, strict=True):
            for maximum, before in zip(opened, previous, strict=True):
                earlier = maximum.get().delayed(before.get(), shift)
                before.set(maximum.get())
                maximum.set(maximum.get().max(earlier))
        hats = [row[x].minus(maximum.get()) for row, maximum in zip(images, opened, strict=True)]
        with code.when(action.equals(schedule.ADD)):
            for total, hat in zip(sums, hats, strict=True):
                total[x] = total[x].plus(hat)
        with code.when(action.equals(schedule.START)):
            for total, hat in zip(sums, hats, strict=True):
                total[x] = hat
        with code.when(action.equals(schedule.START_LESS_FIRST)):
            for total, hat in zip(sums, hats, strict=True):
                first = total[x + to_other_sum]
                total[x] = hat - first
                total[x + to_other_sum] = first.plus(first)  # the two sums still add up to all


@vector_code
def dilate_rows_and_sum(
    code: Code,
    memory: Pointer,
    steps: Pointer,
    at: Value,
    ring: Value,
    top: Value,
    margin: Value,
    cells: Value,
) -> None:
    """Finish the openings of the block at row `top`, and sum its top-hats."""
    cell, stride, step = cell_items(code), row_items(code), steps + at
    window = step.item(schedule.REACH) + 1
    together = code.vector_bytes // 16  # rows at once, as many as there are registers for

    def slot(y: Value) -> Pointer:
        return memory + (((top + y) & (ring - 1)) + schedule.INPUT) * stride

    def row(y: Value) -> tuple[Pointer, Pointer, Pointer]:
        start = (margin - LEAD) * cell
        dilated = memory + (
            (y + schedule.DILATED) * stride + start - step.item(schedule.LAG) * cell
        )
        return dilated, slot(y) + start, slot(y) + step.item(schedule.SUM) * stride

    variants = [(run, False, window.clip(run, 2 * run - 1)) for run in _RUNS]
    for run, tapped, fitting in [*variants, (LEAD, True, window.max(2 * LEAD))]:
        with code.when(window.equals(fitting)), code.loop(0, BLOCK, together) as y:
            _row_pass(code, [row(y + dy) for dy in range(together)], step, cells, run, tapped)
