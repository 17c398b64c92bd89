"""`--metrics`: a row for each frame, as CSV or JSON Lines."""

import csv
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.textfiles import spreadsheet_cell

ROWS_NAME = ".rows"  # among a task's staged outputs


def check_metrics_name(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".jsonl"):
        raise UsageError(f"--metrics writes .csv or .jsonl, not {path.name!r}")


def row_of(frame: Frame, file: str) -> str:
    row = {"file": file, "index": frame.index, "seconds": round(frame.footage_time, 6)}
    return json.dumps(row | ({"time_ns": frame.time_ns} if frame.time_ns else {}) | frame.metrics)


def join_rows(parts: Sequence[Path], path: Path) -> None:
    def rows() -> Iterator[dict[str, Any]]:
        for part in parts:
            with part.open(encoding="ascii") as lines:
                yield from map(json.loads, lines)

    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        if path.suffix.lower() == ".jsonl":
            for row in rows():
                finite = {
                    k: v if isinstance(v, str) or math.isfinite(v) else None for k, v in row.items()
                }
                print(json.dumps(finite), file=file)
            return
        columns = list({name: None for row in rows() for name in row})
        table = csv.writer(file)
        table.writerow(map(spreadsheet_cell, columns))
        for row in rows():
            row["file"] = spreadsheet_cell(row["file"])
            table.writerow(row.get(name, "") for name in columns)
