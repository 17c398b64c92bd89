"""`streamer events`."""

import contextlib
import sys
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from streamer.errors import UsageError, suggest

_LISTED = 50
_YEARS = range(1970, 2200)


def events(
    history: Annotated[Path, typer.Argument(metavar="FILE", help="The file of --history.")],
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="From a local time such as 2026-03-01T18:00, or 12h ago."
        ),
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Up to that time.")] = None,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="Only this stream.")] = None,
    unacknowledged: Annotated[
        bool, typer.Option("--unacknowledged", help="Only what nobody has acknowledged.")
    ] = False,
    limit: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=10**9, help=f"The last N.  [default: {_LISTED} in a list]"
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Export to .csv, .json or .jsonl."),
    ] = None,
    snapshots: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save the events' pictures there.")
    ] = None,
    trends: Annotated[
        bool, typer.Option("--trends", help="Export the regions' temperatures, and not events.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output.")] = False,
) -> None:
    """List or export the events and trends of a history.

    \b
    Examples:
      Last night            streamer events site.db --since 14h
      For a spreadsheet     streamer events site.db -o events.csv --snapshots pictures
      A week's trends       streamer events site.db --trends --since 7d -o trends.csv
    """
    from streamer.monitor.history import events as kept
    from streamer.monitor.history import export
    from streamer.monitor.history.database import reading

    start, end = _moment(since, 0), _moment(until, datetime(_YEARS.stop, 1, 1).timestamp())
    if start > end:
        raise UsageError("--since is later than --until")
    if trends and (unacknowledged or limit or snapshots):
        raise UsageError("--unacknowledged, --limit and --snapshots are for events, not --trends")
    is_list = not (output or as_json or trends)
    with reading(history.expanduser()) as database:
        if stream and stream not in (known := kept.streams(database)):
            # "No events" under a mistyped name would pass for a quiet night.
            raise UsageError(f"{history} has no stream {stream!r}; {suggest(stream, known)}")
        if trends:
            columns, rows = export.TREND_COLUMNS, export.trend_rows(database, start, end, stream)
        else:
            found = kept.entries(
                database,
                stream=stream,
                since_ns=int(start * 1e9),
                until_ns=int(end * 1e9),
                only_unacknowledged=unacknowledged,
                limit=limit or -1,
            )
            entries = list(found)[::-1]
            columns, rows = export.EVENT_COLUMNS, map(export.event_row, entries)
        if output:
            export.write_file(output, columns, rows, overwrite=overwrite, history=history)
        elif is_list:
            shown = entries if limit or since else entries[-_LISTED:]
            print("\n".join(map(export.event_line, shown)) or "no events")
            if earlier := len(entries) - len(shown):
                print(f"and {earlier} earlier; see --since and --limit", file=sys.stderr)
        else:
            export.write(sys.stdout, ".json" if as_json else ".csv", columns, rows)
        if snapshots:
            export.save_snapshots(database, entries, snapshots)


def _moment(text: str | None, otherwise: float) -> float:
    """Seconds since 1970, from a date and time, or from a duration before now."""
    from streamer.recording.options import parse_duration

    if text is None:
        return otherwise
    with contextlib.suppress(ValueError):
        if (moment := datetime.fromisoformat(text.strip())).year in _YEARS:
            return moment.timestamp()
    if ":" not in text:  # 18:00 is meant as a time of day, and would be read as 18 minutes
        with contextlib.suppress(UsageError):
            return time.time() - parse_duration(text.strip().removesuffix("ago"))
    raise UsageError(f"{text!r} is not a time; write it like 2026-03-01, '2026-03-01 18:00' or 12h")
