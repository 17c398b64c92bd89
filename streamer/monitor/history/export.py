"""The history as text: for a terminal, a spreadsheet or a program."""

import contextlib
import csv
import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

from streamer.drafts import draft_path, write_whole
from streamer.errors import UsageError, WriteError
from streamer.monitor.history import events, trends
from streamer.monitor.history.events import Entry
from streamer.monitor.notice import local_time, one_line
from streamer.readout import POSITION
from streamer.textfiles import spreadsheet_cell

EVENT_COLUMNS: Sequence[str] = (
    *("number", "time", "stream", "event", "region", "condition", "value", "limit", "peak", "unit"),
    *("seconds", "sink", "reason", "acknowledged", "clip", "endpoint", "id", "time_ns"),
    *POSITION,
)
TREND_COLUMNS: Sequence[str] = (
    *("time", "seconds", "stream", "region"),
    *("min", "mean", "max", "unit", "endpoint"),
)

Row = dict[str, Any]


def event_row(entry: Entry) -> Row:
    """With `details` as on the wire, for which a table has no column."""
    notice = entry.notice
    return {
        "number": entry.number,
        "time": _local(notice.time_ns),
        **notice.message,
        **{key: notice.detail(key) for key in ("region", "condition", "sink", "reason")},
        **{key: getattr(notice, key) for key in ("value", "limit", "peak", "unit", "endpoint")},
        **{key: notice.position.get(key) for key in POSITION},
        "seconds": entry.seconds,
        "acknowledged": entry.acknowledged_ns and _local(entry.acknowledged_ns),
        "clip": entry.clip,
    }


def event_line(entry: Entry) -> str:
    notice = entry.notice
    remarks = [
        notice.explanation,
        "" if entry.seconds is None else f"lasted {entry.seconds:.{1 + (entry.seconds < 0.1)}f} s",
        "not cleared" * entry.is_raised,
        "not acknowledged" * entry.is_unacknowledged,
        entry.clip,
    ]
    line = f"{entry.number:>5}  {local_time(notice.time_ns):%Y-%m-%d %H:%M:%S}  {notice.title}"
    line += f" ({remark})" if (remark := "; ".join(filter(None, remarks))) else ""
    return one_line(line)


def trend_rows(
    database: sqlite3.Connection, start: float, end: float, stream: str | None
) -> Iterator[Row]:
    """At the finest step that reaches back to `start`."""
    step = trends.choose_step(database, start, end, points=float("inf"))
    for time, *names, low, mean, high in trends.rows(database, step, start, end, stream):
        figures = {"min": round(low, 3), "mean": round(mean, 3), "max": round(high, 3)}
        yield (
            {"time": _local(time * 10**9), "seconds": step}
            | trends.Series(*names)._asdict()
            | figures
        )


def write(file: TextIO, suffix: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    if suffix == ".csv":
        table = csv.writer(file, lineterminator="\n")
        table.writerow(columns)
        for row in rows:
            cells = (row[column] for column in columns)
            table.writerow(spreadsheet_cell(c) if isinstance(c, str) else c for c in cells)
    elif suffix == ".jsonl":
        file.writelines(f"{json.dumps(row)}\n" for row in rows)
    else:
        file.write("[")
        file.writelines(f"{',' * bool(n)}\n{json.dumps(row)}" for n, row in enumerate(rows))
        file.write("\n]\n")


def write_file(
    path: Path, columns: Sequence[str], rows: Iterable[Row], *, overwrite: bool, history: Path
) -> None:
    """The file appears whole, or not at all."""
    if (suffix := path.suffix.lower()) not in (".csv", ".json", ".jsonl"):
        raise UsageError(f"the output must be a .csv, .json or .jsonl, not {path.name!r}")
    if path.exists() and path.samefile(history):
        raise UsageError(f"{path} is the history itself; choose another name")
    if os.path.lexists(path) and not overwrite:
        raise UsageError(f"{path} already exists; choose another name, or add --overwrite")
    staged = draft_path(path.parent)
    # Without the mark, Excel reads "°C" and names in its local code page.
    encoding = "utf-8-sig" if suffix == ".csv" else "utf-8"
    try:
        with staged.open("w", encoding=encoding, newline="") as file:
            write(file, suffix, columns, rows)
        staged.replace(path)
    except OSError as error:
        raise WriteError(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            staged.unlink()


def save_snapshots(database: sqlite3.Connection, entries: Iterable[Entry], folder: Path) -> None:
    """As NUMBER-ID.jpg. So a file that is already there is the same picture, and is left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    for entry in entries:
        name = "".join(filter(str.isalnum, entry.notice.id[:8]))
        path = folder / f"{entry.number}-{name}.jpg"
        if not os.path.lexists(path) and (jpeg := events.snapshot(database, entry.number)):
            try:
                write_whole(path, jpeg, sync=False)
            except OSError as error:
                raise WriteError(path, error) from None


def _local(time_ns: int) -> str:
    return local_time(time_ns).isoformat(timespec="milliseconds" if time_ns % 10**9 else "seconds")
