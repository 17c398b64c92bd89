"""Temperature matrices as text, however a camera's software or a spreadsheet saved them."""

import contextlib
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.cells import Row, find_separator, parse_row, split
from streamer.capture.files.reader import Reader, ReaderHost
from streamer.capture.files.totals import names_a_total, total_columns, without_totals
from streamer.capture.files.units import unit_in
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import Frame

_MAX_NOTES = 500
_NO_TABLE = (
    "this is text with no matrix of temperatures in it; "
    "a table needs a line for each row of pixels and a number for each pixel"
)
_NEW_FRAME = re.compile(r"(frame|image|bild)\b", re.IGNORECASE)


@dataclass
class _Sheet:
    separator: str
    notes: list[str] = field(default_factory=list)
    blocks: list[list[Row]] = field(default_factory=list)  # one for each frame
    doubts: list[str] = field(default_factory=list)


class Table(Reader):
    """The reader of temperatures or counts saved as text."""

    def __init__(self, path: Path, source: ReaderHost, lines: list[str], doubt: str) -> None:
        super().__init__(path, source)
        self._sheet = _parse(lines)
        self._sheet.doubts += [doubt] if doubt else []

    def arrays(self, every: int) -> Iterator[NDArray[np.float64]]:
        for block in self._sheet.blocks[::every] if len(self._sheet.blocks) > 1 else ():
            with contextlib.suppress(Unreadable):
                yield without_totals(_matrix(block, self._sheet.separator))

    def describe(self) -> SourceInfo:
        return SourceInfo(kind="temperature table", frame_count=len(self._sheet.blocks))

    def frames(self, start: Mark) -> Frames:
        sheet = self._sheet
        shape = None
        for block in sheet.blocks[self.pass_over_stills(start, len(sheet.blocks)) :]:
            try:
                values = self._pixels(_matrix(block, sheet.separator))
                shape = shape or values.shape
                if values.shape != shape:
                    raise Unreadable(
                        f"the table at line {block[0].line} has {len(values)} rows of "
                        f"{values.shape[1]}, but the first has {shape[0]} of {shape[1]}"
                    )
                yield self._frame(values, sheet.notes, block)
            except Unreadable as error:
                self.lose(str(error))

    def _pixels(self, matrix: NDArray[np.float64]) -> NDArray[np.float64]:
        for doubt in self._sheet.doubts:
            self.source.warn_once(doubt)
        values = without_totals(matrix)
        if values.shape != matrix.shape:
            rows, columns = np.subtract(matrix.shape, values.shape)
            self.source.warn_once(
                f"{rows} of its rows and {columns} of its columns are totals, means or the like "
                "of the others, and are left out"
            )
        return values

    def _frame(self, values: NDArray[np.float64], notes: list[str], block: list[Row]) -> Frame:
        unit = None
        if self.source.options.scale is None:
            in_cells = [f"Unit: {unit}" for unit in {row.unit for row in block} if unit]
            finite = values[np.isfinite(values)]
            typical = finite[len(finite) // 2] if len(finite) else 0
            unit = unit_in(in_cells or [*notes, block[0].label], typical)
        return self.frame_of(values, unit)


def _parse(lines: list[str]) -> _Sheet:
    separator = find_separator([line for line in lines if line])
    if separator is None:
        raise Unreadable(_NO_TABLE)
    sheet = _Sheet(separator)
    rows = [parse_row(number, line, sheet.separator) for number, line in enumerate(lines, 1)]
    width = _usual_width(rows)
    if left_out := _headed_totals(lines, rows, separator, width):
        rows = [parse_row(n, line, separator, left_out) for n, line in enumerate(lines, 1)]
        width = _usual_width(rows)
    for total in _labelled_totals(rows, width):
        rows[total.line - 1], lines[total.line - 1] = None, ""
        if not names_a_total(total.label) and not sheet.doubts:
            sheet.doubts.append(
                f"line {total.line} is labelled {total.label[:20]!r} where the others are "
                "numbered, so it is taken for totals and left out"
            )

    groups: list[list[Row]] = [[]]
    for number, (line, row) in enumerate(zip(lines, rows, strict=True)):
        if row and not _is_note(row, groups[-1], width, rows[number + 1 : number + 2]):
            if groups[-1] and _NEW_FRAME.match(row.label) and not groups[-1][-1].label:
                groups.append([])
            groups[-1].append(row)
        elif line:
            if len(sheet.notes) < _MAX_NOTES:
                sheet.notes.append(unicodedata.normalize("NFKC", line[:500]))
            if groups[-1]:
                groups.append([])
    blocks = [block for group in groups for block in _split_at_blanks(group, width)]
    sheet.blocks = [block for block in blocks if _is_matrix(block, width)]
    if not sheet.blocks:
        raise Unreadable(_NO_TABLE)
    return sheet


def _usual_width(rows: list[Row | None]) -> int:
    cells: Counter[int] = Counter()
    for length in (row.end - row.first for row in rows if row):
        cells[length] += length
    width = max(cells, key=cells.__getitem__, default=0)
    if width < 2:
        raise Unreadable(_NO_TABLE)
    return width


def _headed_totals(
    lines: list[str], rows: list[Row | None], separator: str, width: int
) -> list[int]:
    """The columns that a heading above the first row of pixels calls totals."""
    full = (row for row in rows if row and row.end - row.first == width and not row.stray)
    if not (top := next((row for row in full if not names_a_total(row.label)), None)):
        return []
    for line in [*filter(None, lines[: top.line])][:-4:-1]:
        headings = [cell.strip() for cell in split(line, separator)]
        while headings and not headings[-1]:
            headings.pop()
        shift = top.end - len(headings)  # the column of labels may have no heading
        is_setting = len(headings) > 1 and names_a_total(headings[0]) and headings[1][-1:].isdigit()
        if shift in (0, 1) and not (is_setting and not headings[1][:1].isalpha()):
            columns = [column + shift for column in total_columns(headings)]
            if columns := [column for column in columns if column >= top.first]:
                return columns
    return []


def _labelled_totals(rows: list[Row | None], width: int) -> list[Row]:
    """The rows that are called totals, or have a word for a label where the others are numbered."""
    wide = [row for row in rows if row and row.end - row.first > max(width / 2, 2)]
    numbered = {row.line for row in wide if re.search(r"\d", row.label)}
    is_numbered = len(numbered) > max(2, len(wide) / 2)
    totals = [
        row
        for row in wide
        if row.label
        and (names_a_total(row.label) or (is_numbered and row.line not in numbered))
        and not _NEW_FRAME.match(row.label)
        and not _counts_up(row.values[row.first : row.end])
    ]
    return totals if len(wide) - len(totals) > 1 else []


def _is_note(row: Row, above: list[Row], width: int, below: list[Row | None]) -> bool:
    """A setting such as `Emissivity;0,95`, a date, or a line of totals under the table."""
    values = row.end - row.first
    next_row = below[0] if below else None
    if not row.label:
        # Empty cells after the numbers are a spreadsheet's padding, or pixels with no value.
        short = len(row.values) < width or row.end <= 3
        return not above and values < width / 2 and short
    if values < width - 1 or row.label.startswith("#"):
        return True
    is_last = next_row is None or bool(next_row.label)
    return bool(above) and not above[-1].label and is_last and row.label.replace(" ", "").isalpha()


def _is_matrix(block: list[Row], width: int) -> bool:
    return len(block) > 1 and max(row.end - row.first for row in block) > width / 2


def _split_at_blanks(rows: list[Row], width: int) -> list[list[Row]]:
    """Empty lines part frames where the parts are alike. Otherwise they mean nothing."""
    runs = itertools.groupby(enumerate(rows), lambda item: item[1].line - item[0])
    parts = [[row for _, row in run] for _, run in runs]
    heights = {len(part) for part in (parts[:-1] if len(parts) > 2 else parts)}
    return parts if len(heights) == 1 and min(heights) > max(1, width / 2) else [rows]


def _matrix(rows: list[Row], separator: str) -> NDArray[np.float64]:
    """The block's values, without the numbering of rows and columns."""
    top, second = (row.values[row.first : row.end] for row in rows[:2])
    if (_counts_up(top) or _counts_up(top[1:])) and not _steps_by_one(second[1:]):
        rows = rows[1:]
    first = min(row.first for row in rows)
    end = Counter(row.end for row in rows).most_common(1)[0][0]
    end = max(end, min(max(row.end for row in rows), *(len(row.values) for row in rows)))
    check_size(end - first, len(rows))
    for row in rows:
        if stray := row.stray or (row.label if row.first > first else ""):
            raise Unreadable(
                f"line {row.line}: {stray[:20]!r} is not a number; correct or empty it"
            )
        if row.end > end or len(row.values) < end:
            raise Unreadable(
                f"line {row.line} has {row.end - first} values, but the others have {end - first}; "
                "the file is damaged or cut short"
            )
    values = np.stack([row.values[first:end] for row in rows])
    if values.shape[1] > 2 and _counts_up(values[:, 0]) and not _steps_by_one(values[:, 1]):
        values = values[:, 1:]
    height, width = values.shape
    if min(height, width) < 2 or (width < 8 and height > 16 * width):
        raise Unreadable(_NO_TABLE)
    if separator == "," and _has_split_decimals(values):
        raise Unreadable(
            "commas seem to part both the values and their decimals; "
            "export it again with semicolons or decimal points"
        )
    return values


def _steps_by_one(values: NDArray[np.float64]) -> bool:
    return bool(np.all(values[1:] == values[:-1] + 1))


def _counts_up(values: NDArray[np.float64]) -> bool:
    return len(values) > 2 and values[0] in (0, 1) and _steps_by_one(values)


def _has_split_decimals(values: NDArray[np.float64]) -> bool:
    """`21,5,21,7` reads as whole numbers in which every other column is alike."""
    if values.shape[1] < 8 or values.shape[1] % 2 or not np.all(np.abs(values) < 1e6):
        return False
    if np.any(values % 1) or np.any(values[:, 1::2] < 0):
        return False
    neighbours, alternate = np.abs(np.diff(values)), np.abs(np.diff(values[:, ::2]))
    return bool(neighbours.mean() > 4 * alternate.mean() + 1)
