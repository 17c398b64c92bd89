"""Whether a text file has a frame on each line, and which of its columns are the pixels."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.cells import find_separator, number_in, split
from streamer.capture.files.log_times import has_times
from streamer.capture.files.unreadable import Unreadable

# Width and height, by the number of pixels. The first of two is the commoner.
_SENSORS = {
    64: ((8, 8), (16, 4)),  # AMG8833; MLX90621
    192: ((16, 12),),  # MLX90641
    768: ((32, 24),),  # MLX90640, MLX90642
    1024: ((32, 32),),  # D6T-32L, HTPA32x32
    4800: ((80, 60),),  # Lepton 2
    4960: ((80, 62),),  # MI0801
    5120: ((80, 64),),  # HTPA80x64
    19200: ((160, 120),),  # Lepton 3
}
_SENSOR_NAMES = r"(?i)mlx.?906(21|4\d)|amg.?88|grid.?eye|d6t|htpa"
# A label or a time, and the first pixel with no separator before it: `Frame 7: 21.50`.
_PREFIXED = r"(.{1,80}(?:[^\d\s]|:[\d.,]{2,12})) +(-?\d+[.,]\d+|(?<=: )-?\d+)"
_PICTURE_RATIOS = (1, 5 / 4, 4 / 3, 3 / 2, 16 / 9)
_MAX_PIXELS = 2**19
_MAX_OTHER_COLUMNS = 12
_SAMPLE_LINES = 24


class Layout(NamedTuple):
    """The form of a log's lines."""

    separator: str
    cells: int  # on a line, without the empty ones at its end
    pixel_columns: list[int]  # row by row
    other_columns: list[int]
    shape: tuple[int, int]
    headings: list[str]  # of the cells, or none
    first_line: int  # that is a frame, from 0

    def others(self, cells: list[str]) -> list[str]:
        """The cells that are not pixels."""
        return [cells[at] if at < len(cells) else "" for at in self.other_columns]


def split_line(line: str, separator: str) -> list[str]:
    cells = split(_plain(line, separator), separator, _MAX_PIXELS + _MAX_OTHER_COLUMNS)
    for at, cell in enumerate(cells[:2]):  # a logger's time may have a comma in it
        if found := re.fullmatch(_PREFIXED, cell.strip()):
            cells[at : at + 1] = found.groups()
            break
    return cells


def _plain(line: str, separator: str) -> str:
    """Without JSON's keys, a printed list's brackets, and the arrow of Arduino's serial monitor."""
    if line.startswith("{"):
        line = re.sub(r"""["'][^"',:]{,60}["'] *:|[{}]""", "", line)
    if "[" in line:
        line = re.sub(r"(?<=[^\s,;|\"\[]) *\[(?= *-?\d+\.?\d*[, ])", separator, line)
        line = line.replace('"', "").replace("[", "").replace("]", "")
    return line.replace(" -> ", separator, 1)


def is_numbers(line: str) -> bool:
    """Whether the line is mostly numbers, unlike a title, a heading or a message."""
    part = line[:2000]
    named = len(re.findall(r"[^\W\d_]_?[\[(]?\d", part))
    return len(re.findall(r"\d+(?:\.\d+)?|(?i:nan)", part)) > 2 * named + len(part) / 40


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def find_layout(
    lines: list[str], file_name: str, size: tuple[int, int] | None
) -> tuple[Layout | None, str]:
    """None for a table. The text is a warning, where there is doubt."""
    if size and math.prod(size) > _MAX_PIXELS:
        return None, f"--frame-size is ignored: a line holds at most {_MAX_PIXELS} pixels"
    if size and sum(map(bool, lines)) >= size[1] > 1 and _is_one_picture(lines, size[0]):
        return None, ""
    sample = _sample(lines, math.prod(size) if size else min(_SENSORS))
    separator = find_separator([_plain(lines[number][:3000], ",") for number in sample])
    rows = {n: trimmed(split_line(lines[n], separator)) for n in sample} if separator else {}
    cells = Counter(map(len, reversed(rows.values()))).most_common(1)[0][0] if rows else 0
    counts = [math.prod(size)] if size else _SENSORS
    count = next((n for n in counts if 0 <= cells - n <= _MAX_OTHER_COLUMNS), 0)
    if not separator or not count:
        return None, f"--frame-size is ignored: no line has {min(counts)} values" if size else ""

    first_line, headings = _heading(lines, separator, cells, count)
    body = [row for n, row in rows.items() if len(row) == cells and n >= first_line]
    if not body:
        return None, ""
    values = np.array([[number_in(cell) for cell in row] for row in body[:: 1 + cells // 2000]])
    shapes = (size,) if size else _SENSORS[count]
    found, doubt = _headed_pixels(headings, count), ""
    if not found:
        found, doubt = _inferred_pixels(values, count, shapes[0][0])
    hint = f"if each line is a frame, give --frame-size {shapes[0][0]}x{shapes[0][1]}"
    if not found and size:
        raise Unreadable(
            f"its lines have {cells} values, and it is unclear which {count} are the pixels; "
            "add a line of headings that numbers them, such as time,p0,p1,..."
        )
    pixels = found or [*range(count)]
    width, height = _likeliest(shapes, values[:, pixels])
    rest = sorted({*range(cells)} - {*pixels})
    layout = Layout(separator, cells, pixels, rest, (height, width), headings, first_line)
    if size:
        return layout, doubt

    others = [layout.others(row) for row in body]
    names = layout.others(headings) if headings else []
    is_named = re.search(_SENSOR_NAMES, " ".join([file_name, *lines[:first_line][:50]])[: 10**5])
    frames = sum(map(bool, lines[first_line:]))
    is_picture = any(abs(max(count / frames, frames / count) - r) < 0.002 for r in _PICTURE_RATIOS)
    is_timed = has_times(others, names)
    if not found:
        return None, f"it is read as one picture; {hint}" if is_timed or is_named else ""
    if is_timed or (is_named and not is_picture):
        return layout, doubt
    if is_picture:
        return None, ""
    if _row_evidence(values[:, pixels], width):
        return layout, doubt or (
            f"each line is taken for a frame of {width}×{height}; "
            f"if the file is one picture, give --frame-size {count}x{frames}"
        )
    is_odd = not 1 / 3 < count / frames < 3
    return None, f"it is read as one picture; {hint}" if is_odd else ""


def _is_one_picture(lines: list[str], width: int) -> bool:
    """Whether a line holds one row of this width, and so no whole frame."""
    sample = [lines[number] for number in _sample(lines, width)]
    separator = find_separator(sample) if sample else None
    return bool(separator and len(trimmed(split_line(sample[-1], separator))) < 2 * width)


def _sample(lines: list[str], least: int) -> list[int]:
    """The numbers of some lines that could hold so many values, from all over the file."""
    long = [number for number, line in enumerate(lines) if len(line) >= 2 * least - 1]
    spread = long[:: max(1, len(long) // _SAMPLE_LINES)]
    return [number for number in spread if is_numbers(lines[number])]


def _heading(lines: list[str], separator: str, cells: int, count: int) -> tuple[int, list[str]]:
    """The number of the first line of data, and the headings above it."""
    headings: list[str] = []
    for number, line in enumerate(lines):
        if len(line) < count:
            continue
        row = [cell.strip() for cell in trimmed(split_line(line, separator))]
        middle = [number_in(cell) for cell in row[len(row) // 2 :][:8]]
        counts_up = all(a + 1 == b for a, b in itertools.pairwise(middle)) and middle[0] < cells
        counts_up = counts_up or {*map(str, range(1, count))} <= {*row}  # in any order
        if len(row) == cells and not headings and (counts_up or not is_numbers(line)):
            headings = row
        elif len(row) > count / 2 and is_numbers(line):
            return number, headings
    return len(lines), headings


def _headed_pixels(headings: list[str], count: int) -> list[int]:
    """The columns whose headings differ only in their numbers, if there are so many."""
    stems = [re.sub(r"\d+", "0", heading.casefold()) for heading in headings]
    stem = next((stem for stem, uses in Counter(stems).items() if uses == count), None)
    columns = [at for at, each in enumerate(stems) if each == stem]
    if stem and stem.count("0") == 1:  # some programs sort columns as text: p1, p10, p100
        columns.sort(key=lambda at: int(re.sub(r"\D", "", headings[at])[:9]))
    return columns


def _inferred_pixels(values: NDArray[np.float64], count: int, width: int) -> tuple[list[int], str]:
    """The columns of the pixels if that is clear, and a warning if they were chosen."""
    usual = np.median(np.abs(np.nan_to_num(values).clip(-1e18, 1e18)))

    def is_pixel(column: NDArray[np.float64]) -> bool:
        steps = np.diff(column)
        is_counter = len(steps) > 1 and (steps > 0).all() and np.ptp(column) >= len(steps)
        return not (is_counter or np.isnan(column).all() or (column > 1e3 + 10 * usual).all())

    first, end = 0, values.shape[1]
    with np.errstate(all="ignore"):
        while end - first > count and not is_pixel(values[:, first]):
            first += 1
        while end - first > count and not is_pixel(values[:, end - 1]):
            end -= 1
    if end - first == count:
        return [*range(first, end)], ""
    seams = [_seam(values[:, at : at + count], width) for at in range(first, end - count + 1)]
    best = int(np.argmax(seams))
    if seams[best] <= 1.5 * sorted(seams)[-2]:
        return [], ""
    start = first + best
    return [*range(start, start + count)], (
        f"columns {start + 1} to {start + count} are taken for the pixels; "
        "if that is wrong, add a line of headings that numbers them"
    )


def _difference(a: NDArray[np.float64], b: NDArray[np.float64]) -> float:
    with np.errstate(all="ignore"):
        gaps = np.abs(a - b)
        gaps = gaps[gaps < 1e9]
    return float(gaps.mean()) if gaps.size else 0.0


def _likeliest(shapes: Sequence[tuple[int, int]], pixels: NDArray[np.float64]) -> tuple[int, int]:
    """The first, unless in another the pixels are clearly more like those below them."""
    gaps = [_difference(pixels[:, width:], pixels[:, :-width]) for width, _ in shapes]
    return shapes[int(np.argmin(gaps))] if min(gaps) < 0.85 * gaps[0] else shapes[0]


def _seam(pixels: NDArray[np.float64], width: int) -> float:
    """How much the end of each row differs from the start of the next."""
    return _difference(pixels[:, width - 1 : -1 : width], pixels[:, width::width])


def _row_evidence(pixels: NDArray[np.float64], width: int) -> bool:
    """Whether each line is folded at this width: a value is then like the one a row later, and
    unlike the one half a row later. In a line of a picture, likeness only falls with distance.
    A picture that repeats at this width has no break at the folds, or repeats exactly."""
    beside, half, below, far = (
        _difference(pixels[:, lag:], pixels[:, :-lag])
        for lag in (1, max(width // 2, 1), width, 3 * width)
    )
    return below < 0.75 * half and far > 1.15 * below and _seam(pixels, width) > 1.2 * beside
