"""`--metrics`: a frame as a row of CSV or JSON Lines, for `enhance` and `run` alike. No I/O."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from streamer import readout
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.textfiles import spreadsheet_cell

Row: TypeAlias = dict[str, Any]


def check_metrics_name(path: Path, flag: str = "--metrics") -> None:
    if path.suffix.lower() not in (".csv", ".jsonl"):
        raise UsageError(f"{flag} writes .csv or .jsonl, not {path.name!r}")


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def row_of(frame: Frame) -> Row:
    row: Row = {"index": frame.index, "seconds": round(frame.footage_time, 6)}
    row |= ({"time_ns": frame.time_ns} if frame.time_ns else {}) | frame.metrics
    if time := readout.utc(frame.time_ns):
        row["time"] = f"{time:%Y-%m-%dT%H:%M:%S.%fZ}"
    return row | readout.position(frame)


def json_line(row: Row) -> bytes:
    finite = {k: v if isinstance(v, str) or math.isfinite(v) else None for k, v in row.items()}
    return json.dumps(finite).encode() + b"\n"


def csv_header(columns: Iterable[str]) -> bytes:
    return _csv_line(columns)


def csv_line(row: Row, columns: Sequence[str]) -> bytes:
    return _csv_line(row.get(name, "") for name in columns)


def _csv_line(cells: Iterable[Any]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(spreadsheet_cell(c) if isinstance(c, str) else c for c in cells)
    return line.getvalue().encode(errors="backslashreplace")
