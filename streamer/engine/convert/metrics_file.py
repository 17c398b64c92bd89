"""The one `--metrics` file of a conversion, joined from the rows of its tasks."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamer.engine.metrics_rows import Row, csv_header, csv_line, is_csv, json_line

ROWS_NAME = ".rows"  # among a task's staged outputs


def join_rows(parts: Sequence[Path], path: Path) -> None:
    def rows() -> Iterator[Row]:
        for part in parts:
            with part.open(encoding="ascii") as lines:
                yield from map(json.loads, lines)

    with path.open("wb") as file:
        if is_csv(path):
            columns = list({name: None for row in rows() for name in row})
            file.write(csv_header(columns))
            file.writelines(csv_line(row, columns) for row in rows())
        else:
            file.writelines(map(json_line, rows()))
