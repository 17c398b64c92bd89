"""`streamer enhance`."""

import contextlib
import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.cli.flags import (
    MEASURING,
    PICTURE,
    SOURCE,
    TARGETS,
    WORKERS,
    flag,
    group,
    storing,
    switch,
)
from streamer.cli.support import abandoned_on, stop_on_signals, with_flags
from streamer.errors import StreamerError, UsageError

if TYPE_CHECKING:
    from streamer.engine.convert.batch import Totals
    from streamer.engine.convert.task import Recipe

log = logging.getLogger(__name__)

_OUTPUT = group(
    "Output",
    export=flag(str, "picture|counts|celsius", "What to write.  [default: picture]"),
    format=flag(str, "SUFFIX", "What a folder gets: png, tiff, jpg, mkv, mp4 or npy."),
    palette=flag(str, "NAME", "Colour the picture."),
    overlay=flag(list[str], "NAMES", "Draw scale,time,spots,regions,targets,position or all."),
    raw=switch("--raw/--no-raw", "Whether a .mkv holds the counts.  [default: it does]"),
    **storing(),
    sequence=switch(
        "--sequence/--no-sequence",
        "Whether stills are the frames of one video.  [default: if numbered in a row]",
    ),
    fps=flag(float, "F", "The footage's rate.  [default: its own, or 30]"),
    frames=flag(int, "N", "Only the first N frames of each piece of footage."),
)
_NEED_OUTPUT = {"export", "format", "palette", "raw", "overlay", *storing()}


@with_flags(PICTURE, MEASURING, TARGETS, _OUTPUT, WORKERS, SOURCE)
def enhance(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Files, folders or globs.")
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="OUTPUT", help="A video, an image, a .npy or a folder."
        ),
    ] = None,
    metrics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each frame's metrics, as .csv or .jsonl.")
    ] = None,
    targets_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Each target in each frame, as .csv or .jsonl."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace outputs.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the files over a Dask cluster.")
    ] = None,
    **flags: Any,
) -> None:
    """Enhance files, or export their counts, temperatures, metrics or targets."""
    stop = stop_on_signals()
    with contextlib.ExitStack() as exits:
        with abandoned_on(stop):
            from streamer.engine.convert import executors, target_rows
            from streamer.engine.convert.batch import Batch
            from streamer.engine.convert.plan import make_plan, plan_measuring
            from streamer.engine.convert.tables import METRICS_ROWS, TARGET_ROWS, Table
            from streamer.engine.pool import default_workers
            from streamer.engine.settings import SharedSettings, pick

            recipe = _recipe(flags)
            workers = pick(SharedSettings, flags).workers
            tables = [Table(metrics, "--metrics", METRICS_ROWS)] if metrics else []
            if targets_file:
                tables += [Table(targets_file, "--targets-file", TARGET_ROWS, target_rows.COLUMNS)]
            if output is not None:
                plan = make_plan(inputs, output, recipe)
            elif not tables:
                raise UsageError(
                    "there is nothing to write; give --output, --metrics or --targets-file"
                )
            elif idle := flags.keys() & _NEED_OUTPUT:
                raise UsageError(f"--{min(idle).replace('_', '-')} does nothing without --output")
            else:
                plan = plan_measuring(inputs, tables[0].path, recipe)
            recipe = target_rows.with_targets(recipe, plan) if targets_file else recipe
            batch = Batch(plan, recipe, tables, overwrite)
            counts = [task.frames for task in batch.tasks]
            advance = exits.enter_context(_progress_bar(counts))
            submit = exits.enter_context(
                executors.cluster(scheduler, workers or 1)
                if scheduler
                else executors.local(
                    workers or default_workers(), len(counts), stop, lambda: advance(1)
                )
            )
        try:
            batch.run(submit, stop, advance if scheduler else lambda frames: None)
        finally:
            with abandoned_on(stop, grace=0.5):  # a frozen scheduler never says goodbye
                exits.close()
    _conclude(batch.totals, output or str(tables[0].path))


@contextlib.contextmanager
def _progress_bar(counts: list[int | None]) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    ) as progress:
        total = None if None in counts else sum(filter(None, counts))
        bar = progress.add_task("frames", total=total)
        yield lambda frames: progress.advance(bar, frames)


def _recipe(flags: dict[str, Any]) -> "Recipe":
    from streamer.capture.options import SourceOptions
    from streamer.engine.convert.task import OutputSettings, Recipe
    from streamer.engine.settings import pick, picture_settings
    from streamer.engine.stream import Stream
    from streamer.overlay import Overlay
    from streamer.palettes import palette

    output = pick(OutputSettings, flags)
    picture = picture_settings(
        flags if output.export == "picture" else {"enhancer": "none", **flags}
    )
    # A mistake in these should be one error now, and not one for each file.
    palette(output.palette)
    output.record_options()
    if Overlay(output.overlay) and output.export != "picture":
        raise UsageError(f"an overlay is drawn on pictures, and never on {output.export}")
    Stream("", picture, live=False)
    is_plain = flags.keys() <= {"start", "duration", "workers", *output.__struct_fields__} - {"fps"}
    return Recipe(pick(SourceOptions, flags), picture, output, is_plain)


def _conclude(totals: "Totals", output: str) -> None:
    has_result = totals.written or totals.skipped or totals.frames
    if has_result:
        files = (
            f"in {totals.written} new file(s)" if totals.written or totals.skipped else "measured"
        )
        parts = [f"{output}: {totals.frames} frames {files}"]
        if totals.skipped:
            parts.append(f"skipped {totals.skipped} finished file(s), which --overwrite would redo")
        if totals.lost:
            parts.append(f"{totals.lost} damaged frame(s) left out")
        log.info("%s", "; ".join(parts))
    if len(totals.failures) == 1 and not has_result:
        raise StreamerError(totals.failures[0])
    if totals.failures:
        raise StreamerError(f"{len(totals.failures)} input(s) failed")
