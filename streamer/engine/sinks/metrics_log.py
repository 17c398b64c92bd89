"""The file that `run --metrics` adds its rows to."""

import csv
import logging
import os
import time
from collections.abc import Sequence
from pathlib import Path

from streamer.engine.metrics_rows import (
    Row,
    check_metrics_name,
    csv_header,
    csv_line,
    is_csv,
    json_line,
)
from streamer.errors import UsageError
from streamer.recording.names import stamped_paths
from streamer.textfiles import spreadsheet_cell

log = logging.getLogger(__name__)

_MAX_HEADER_BYTES = 2**20


class MetricsLog:
    """A `.csv` or `.jsonl` file that holds only whole rows, and goes on from an earlier run's.

    The constructor writes nothing. The file is opened for each `append`, so it may be moved away
    at any time. `late_columns` are kept free in a table for values that may come later.
    """

    def __init__(self, path: Path, late_columns: Sequence[str], overwrite: bool) -> None:
        check_metrics_name(path)
        if not os.path.isdir(path.parent):
            raise UsageError(f"there is no folder {path.parent}; create it first")
        if os.path.exists(path) and not os.path.isfile(path):
            raise UsageError(f"{path} is not a file; give the name of one")
        if not os.access(path if os.path.exists(path) else path.parent, os.R_OK | os.W_OK):
            raise UsageError(f"{path} is not writable; choose another")
        self.path = self._first_path = path
        self._late_columns = late_columns
        self._replaces = overwrite
        self._columns = [] if overwrite else _earlier_columns(path)

    def append(self, rows: Sequence[Row]) -> None:
        """Writes all of them, or raises `OSError` and leaves none."""
        if is_csv(self.path):
            self._make_room_for(rows)
            header = csv_header(self._columns)
            text = b"".join(csv_line(row, self._columns) for row in rows)
        else:
            header, text = b"", b"".join(map(json_line, rows))
        with self.path.open("w+b" if self._replaces else "a+b", buffering=0) as file:
            self._replaces = False
            if size := file.seek(0, os.SEEK_END):
                file.seek(size - 1)
                header = b"" if file.read(1) == b"\n" else b"\n"  # a power cut can end a row early
            try:
                rest = memoryview(header + text)
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(size)
                raise

    def _make_room_for(self, rows: Sequence[Row]) -> None:
        """A table cannot gain a column, so it goes on in a new file."""
        names = {name: None for row in rows for name in row}
        if names.keys() <= set(self._columns):
            return
        if self._columns:
            stamped = stamped_paths(self._first_path, time.time_ns())
            self.path = next(path for path in stamped if not os.path.lexists(path))
            log.warning("the metrics have new columns, so they go on in %s", self.path)
        self._columns = list(dict.fromkeys([*self._columns, *names, *self._late_columns]))


def _earlier_columns(path: Path) -> list[str]:
    """Raises if the file is there and is no log of ours."""
    if not os.path.exists(path):
        return []
    with path.open("rb") as file:
        line = file.readline(_MAX_HEADER_BYTES).decode("utf-8-sig", "replace")
    if line and not line.startswith("stream,index," if is_csv(path) else '{"stream": '):
        raise UsageError(
            f"{path} already exists, and is not a run's metrics; "
            "choose another name, or add --overwrite"
        )
    cells = next(csv.reader(line.splitlines()[:1]), []) if is_csv(path) else []
    return [cell[1:] if cell[1:] and spreadsheet_cell(cell[1:]) == cell else cell for cell in cells]
