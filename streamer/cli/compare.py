"""`streamer compare`."""

import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.cli.flags import MEASURING, PICTURE, SOURCE
from streamer.cli.support import abandoned_on, stop_on_signals, with_flags
from streamer.errors import StreamerError, UsageError

if TYPE_CHECKING:
    from rich.progress import Progress

    from streamer.report.comparison import Comparison

log = logging.getLogger(__name__)

MAX_FRAMES = 1000
USUAL = ("auto", "tophat", "mmce", "mabhe", "plateau", "clahe", "fieldscale", "retinex")

_PICTURE = {
    name: (PICTURE | MEASURING)[name]
    for name in ("measure", "range", "stripes", "dead_pixels", "denoise")
}


@with_flags(_PICTURE, SOURCE)
def compare(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Anything that `run` takes.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="REPORT.html", help="The page to write.")
    ],
    enhancer: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC",
            help="One to try; repeat it for more. Ranges make a sweep: "
            f"tophat:scales=2..10,weight=0.1..0.5/0.1.  [default: {', '.join(USUAL)}]",
        ),
    ] = None,
    frames: Annotated[
        int, typer.Option(metavar="N", min=1, max=MAX_FRAMES, help="How many frames to sample.")
    ] = 8,
    best: Annotated[
        str, typer.Option(metavar="METRIC", help="What picks the best of a sweep.")
    ] = "entropy",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the page.")] = False,
    **flags: Any,
) -> None:
    """Try enhancers on your footage, and write a page that compares them."""
    stop = stop_on_signals()
    from streamer.capture.options import SourceOptions
    from streamer.engine.settings import pick
    from streamer.report.output import check_output, write_whole
    from streamer.report.page import render_page
    from streamer.report.sample import Sampler

    comparison = _comparison(enhancer or list(USUAL), best, flags)
    options = pick(SourceOptions, flags)
    output = Path(os.path.expanduser(output))
    check_output(output, overwrite)
    with abandoned_on(stop), _progress() as progress:
        bar = progress.add_task("", total=None)

        def tick(doing: str, advance: int = 0) -> None:
            if stop.is_set():
                raise StreamerError("interrupted; no report was written")
            printable = "".join(filter(str.isprintable, doing))
            progress.update(bar, description=printable[:40], advance=advance)

        sample = Sampler(inputs, frames, options, tick)
        progress.update(bar, total=len(sample) * len(comparison.values))
        for excerpt in sample:
            comparison.add(excerpt, len(sample), lambda spec: tick(spec, 1))
        page = render_page(comparison, sample.left_out, tick)
    write_whole(output, page, overwrite)
    _conclude(comparison, sample.left_out, output)


def _comparison(specs: list[str], best: str, flags: dict[str, Any]) -> "Comparison":
    from streamer.engine.display_range import parse_range
    from streamer.engine.settings import picture_settings
    from streamer.metrics import check_names
    from streamer.metrics.legibility import LEGIBILITY
    from streamer.report.comparison import Comparison
    from streamer.report.sweep import parse_sweeps

    if len(best_by := check_names(best, also=LEGIBILITY)) != 1:
        raise UsageError("--best takes one metric, such as entropy")
    parse_range(flags.get("range"))  # before any footage is read
    settings = picture_settings({key: value for key, value in flags.items() if key != "measure"})
    sweeps = [*parse_sweeps(["none"]), *parse_sweeps(specs)]
    further = check_names(",".join(flags.get("measure", [])), also=LEGIBILITY)
    return Comparison(sweeps, further, best_by[0], settings)


def _progress() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    return Progress(
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )


def _conclude(comparison: "Comparison", left_out: list[str], output: Path) -> None:
    for sweep in comparison.sweeps:
        if sweep.axes:
            spec = comparison.best(sweep)
            score = comparison.mean(spec, comparison.best_by)
            print(f"best of {sweep.text} by {comparison.best_by} ({score:.5g}): {spec}")
    for reason in left_out:
        log.warning("left out %s", reason)
    log.info(
        "%s: %d enhancers on %d frame(s)", output, len(comparison.values), len(comparison.frames)
    )
    if left_out:
        raise StreamerError(f"{len(left_out)} input(s) could not be read")
