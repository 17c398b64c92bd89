"""The logs of small thermal arrays, such as the MLX90640, which have a frame on each line."""

import contextlib
import functools
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.cells import parse_cells
from streamer.capture.files.counts import Unit
from streamer.capture.files.log_layout import Layout, is_numbers, split_line, trimmed
from streamer.capture.files.log_times import Stamps, read_stamps
from streamer.capture.files.reader import ReaderHost
from streamer.capture.files.timed import TimedReader, as_capture_time, forward_times, usual_rate
from streamer.capture.files.totals import names_a_total
from streamer.capture.files.units import unit_in
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo


class SensorLog(TimedReader):
    """The reader of such a log."""

    def __init__(
        self, path: Path, source: ReaderHost, lines: list[str], layout: Layout, doubt: str
    ) -> None:
        super().__init__(path, source)
        self._lines, self._layout, self._doubt = lines, layout, doubt
        self._numbers: list[int] = []  # of the lines that are frames, from 0
        self._others: list[list[str]] = []  # the cells beside the pixels, on each of those
        for number in range(layout.first_line, len(lines)):
            cells = trimmed(split_line(lines[number], layout.separator))
            if self._is_frame(lines[number], cells):
                self._numbers.append(number)
                self._others.append(layout.others(cells))
        if not self._numbers:
            raise Unreadable("there are no frames in it")

    def _is_frame(self, line: str, cells: list[str]) -> bool:
        """A frame that was cut short is one. A message, a repeated heading or a total is not."""
        headings, is_whole = self._layout.headings, len(cells) == self._layout.cells
        if len(cells) < 2 or (is_whole and [cell.strip() for cell in cells] == headings):
            return False
        if names_a_total(cells[0]):
            return False
        return is_whole or (is_numbers(line) and parse_cells(0, cells[-8:], "") is not None)

    def describe(self) -> SourceInfo:
        fps = usual_rate(self._stamps.seconds)
        return SourceInfo(kind="sensor log", fps=fps, frame_count=len(self._numbers))

    def media_times(self) -> list[float]:
        return self._times

    def capture_time(self, number: int) -> int:
        if not self._stamps.is_absolute:
            return 0
        seconds = self._stamps.seconds[number] or 0
        return as_capture_time(1000 * round(seconds * 1e6))

    def arrays(self, every: int) -> Iterator[NDArray[np.float64]]:
        for number in self._numbers[::every]:
            with contextlib.suppress(Unreadable):
                yield self._pixels(number)[0]

    def frames(self, start: Mark) -> Frames:
        for doubt in filter(None, (self._doubt, self._stamps.doubt)):
            self.source.warn_once(doubt)
        units = functools.cache(self._unit)
        for index in range(self.pass_over_earlier(start), len(self._numbers)):
            try:
                pixels, written = self._pixels(self._numbers[index])
                unit = units(written, 300 if np.fmin.reduce(pixels, None) > 150 else 20)
                yield self.timed(self.frame_of(pixels, unit), index)
            except Unreadable as error:
                self.lose(f"line {self._numbers[index] + 1}: {error}")

    def _pixels(self, number: int) -> tuple[NDArray[np.float64], str]:
        """With the unit that is written after them."""
        layout = self._layout
        cells = split_line(self._lines[number], layout.separator)
        if len(cells) < layout.cells or len(trimmed(cells)) > layout.cells:
            found = len(trimmed(cells))
            raise Unreadable(f"it has {found} values, but the others have {layout.cells}")
        row = parse_cells(number, [cells[at] for at in layout.pixel_columns], layout.separator)
        if row is None or row.label or row.stray:
            stray = (row.label or row.stray)[:20] if row else "a pixel"
            raise Unreadable(f"{stray!r} is not a number")
        return row.values.reshape(layout.shape), row.unit

    def _unit(self, written: str, typical: float) -> Unit | None:
        layout = self._layout
        if self.source.options.scale is not None:
            return None
        above = [line for line in self._lines[: layout.first_line][:500] if len(line) < 500]
        heading = layout.headings[layout.pixel_columns[0] :][:1]
        notes = [f"Unit: {written}"] if written else above + heading
        return unit_in([unicodedata.normalize("NFKC", note) for note in notes], typical)

    @functools.cached_property
    def _stamps(self) -> Stamps:
        headings = self._layout.headings
        return read_stamps(self._others, headings and self._layout.others(headings))

    @functools.cached_property
    def _times(self) -> list[float]:
        return forward_times(self._stamps.seconds, self.source.options.fps)
