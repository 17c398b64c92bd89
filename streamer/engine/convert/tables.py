"""A conversion's `--metrics` and `--targets-file`, each joined from the rows of its tasks."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from streamer.engine.metrics_rows import Row, csv_header, csv_line, is_csv, json_line

METRICS_ROWS, TARGET_ROWS = ".rows", ".targets"  # among a task's staged outputs


class Table(NamedTuple):
    """One file of rows that the user has asked for."""

    path: Path
    flag: str
    staged: str  # the name of each task's part
    columns: Sequence[str] = ()  # if none are given, all that its rows have


def join_rows(table: Table, folders: Sequence[Path], path: Path) -> None:
    def rows() -> Iterator[Row]:
        for folder in folders:
            with (folder / table.staged).open(encoding="ascii") as lines:
                yield from map(json.loads, lines)

    with path.open("wb") as file:
        if is_csv(path):
            columns = table.columns or list({name: None for row in rows() for name in row})
            file.write(csv_header(columns))
            file.writelines(csv_line(row, columns) for row in rows())
        else:
            file.writelines(map(json_line, rows()))
