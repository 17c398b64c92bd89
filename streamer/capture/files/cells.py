"""Lines of text as rows of numbers, whatever the separator and the decimal mark."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.unreadable import Unreadable
from streamer.frame import MAX_SIDE

# The comma is late, as it is also a decimal mark. A space stands for any run of white space.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_NO_VALUE = re.compile(r"|--?|[-+]?(nan|inf|infinity)|n/?a|null|none|#(n/a|[\w/]+[!?])", re.I)
# Cameras mark readings that are out of their range with <, >, * or ~.
_NUMBER = re.compile(
    r"['<>*~]? ?"
    r"(?P<number>[-+]?(?:\d{1,3}(?:[ '.,]\d{3})+[.,]\d+|\d*[.,]?\d+|\d+\.)(?:[eE][-+]?\d+)?)"
    r" ?(?P<unit>[^\0-\x7f]{0,2} ?[CFK])?"
)
_LONGEST_CELL = 40


@dataclass(slots=True)
class Row:
    """One line of a table, split into cells."""

    line: int
    values: NDArray[np.float64]  # NaN for a cell that is empty, says "no value", or is text
    first: int  # the first cell that is not empty or a label
    end: int  # after the last cell that is not empty
    label: str = ""  # text before the numbers
    stray: str = ""  # text among the numbers
    unit: str = ""  # as written after a number


def find_separator(lines: list[str]) -> str | None:
    """The first separator that splits the fullest lines into numbers, if any does."""
    spread = [line[:2000] for line in lines[:: max(1, len(lines) // 200)]]
    sample = sorted(spread, key=lambda line: sum(map(str.isdigit, line)))[len(spread) // 2 :][-20:]

    def share(separator: str) -> float:
        rows = [[cell for cell in split(line, separator) if cell.strip()] for line in sample]
        numbers = [sum(_value(cell) is not None for cell in row) for row in rows]
        return sum(n / len(row) for n, row in zip(numbers, rows, strict=True) if n > 1)

    shares = {separator: share(separator) for separator in _SEPARATORS}
    return next((each for each in _SEPARATORS if shares[each] > 0.75 * max(shares.values())), None)


def split(line: str, separator: str, most: int = MAX_SIDE + 2) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator, most)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def parse_row(number: int, line: str, separator: str, left_out: Sequence[int] = ()) -> Row | None:
    """None for a line that is not mainly numbers."""
    cells = split(line, separator)
    if len(cells) > MAX_SIDE + 2:
        raise Unreadable(f"line {number} is past the limit of {MAX_SIDE} values")
    for column in sorted(left_out, reverse=True):
        del cells[column : column + 1]
    return parse_cells(number, cells, separator)


def parse_cells(number: int, cells: list[str], separator: str) -> Row | None:
    first, end = 0, len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    while first < end and not cells[first].strip():
        first += 1
    row = Row(number, np.full(len(cells), np.nan), first, end)
    if first < end and _value(cells[first]) is None:
        row.label = cells[first].strip()
        row.first += 1
    filled = cells[row.first : end]
    if not filled:
        return None
    try:  # nearly every line takes this quick way
        plain = [cell.replace(",", ".") for cell in filled] if separator != "," else filled
        row.values[row.first : end] = list(map(float, plain))
        return row
    except ValueError:
        pass
    texts = 0
    for column, cell in enumerate(filled, row.first):
        if (parsed := _value(cell)) is not None:
            row.values[column], row.unit = parsed[0], parsed[1] or row.unit
        else:
            texts += 1
            row.stray = row.stray or cell.strip()
    return row if texts <= len(filled) // 4 else None


def number_in(cell: str) -> float:
    """NaN for a cell with no number."""
    try:
        return float(cell)
    except ValueError:
        return (_value(cell) or (math.nan,))[0]


def _value(cell: str) -> tuple[float, str] | None:
    """The number in a cell, and the unit after it."""
    if len(cell := cell.strip()) > _LONGEST_CELL:
        return None
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").strip('"\u200b')
    if _NO_VALUE.fullmatch(cell):
        return math.nan, ""
    if not (match := _NUMBER.fullmatch(cell)):
        return None
    # The last mark is the decimal one; any before it group the thousands.
    digits = re.sub(r"[ '.,](?=.*[.,])", "", match["number"]).replace(",", ".")
    return float(digits), (match["unit"] or "")[-1:]
