"""`streamer info`."""

from typing import Annotated, Any

import typer

from streamer.cli.flags import SOURCE
from streamer.cli.support import with_flags


@with_flags(SOURCE)
def info(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="Anything that `run` takes.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    **flags: Any,
) -> None:
    """Show a source's camera, size, depth, frame count, rate and temperature range."""
    import msgspec

    from streamer.capture import make_source
    from streamer.capture.options import SourceOptions
    from streamer.capture.survey import survey_source
    from streamer.engine.settings import pick

    description = survey_source(make_source(source, pick(SourceOptions, flags)))
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(description)).decode())
        return
    for name, value in _rows(description).items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if value is not None:
            print(f"{name:<15} " + "".join(c if c.isprintable() else " " for c in str(value)))


def _rows(description: dict[str, Any]) -> dict[str, Any]:
    seen = description["frames_examined"]
    scope = "" if seen == description["frames"] else f" (in the first {seen} frames)"
    temperatures = "none; the source has no calibration"
    if description["min_c"] is not None:
        temperatures = f"{description['min_c']:.2f} to {description['max_c']:.2f} °C{scope}"
    return {
        "source": description["source"],
        "kind": description["kind"],
        "camera": description["camera"],
        "size": f"{description['width']}×{description['height']}",
        "depth": f"{description['depth']} bits",
        "frames": description["frames"],
        "rate": description["fps"] and f"{description['fps']:.4g} Hz",
        "counts": f"{description['min_count']} to {description['max_count']}{scope}",
        "temperatures": temperatures,
        "position": description["position"] and _pairs(description["position"]),
        **{name.replace("_", " "): value for name, value in description["details"].items()},
    }


def _pairs(values: dict[str, float]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:.8g}" for name, value in values.items())
