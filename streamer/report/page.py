"""The report: one page that holds its data, pictures, style and scripts."""

import base64
import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Sequence
from importlib import resources
from string import Template
from typing import Any

import cv2

from streamer.enhancers.spec import parse_spec
from streamer.frame import Image
from streamer.metrics.histogram import histogram
from streamer.metrics.table import LOWER_IS_BETTER
from streamer.palettes import PALETTES, palette
from streamer.report.comparison import TIME, Comparison
from streamer.report.trial import try_enhancer
from streamer.textfiles import spreadsheet_cell
from streamer.version import VERSION

LONGEST_SIDE = 2048  # a larger picture is shown reduced, and measured whole

_SCRIPTS = ("common.js", "pictures.js", "figures.js", "sweeps.js")


def render_page(
    comparison: Comparison, left_out: Sequence[str], tick: Callable[[str], None]
) -> bytes:
    """`tick` is called before each picture, and may raise to end the work."""
    data = json.dumps(_data(comparison, left_out, tick), separators=(",", ":"), allow_nan=False)
    page = Template(_static("report.html")).substitute(
        style=_static("report.css"),
        data=data.replace("<", "\\u003c"),  # or a file's name could end the element
        script="\n".join(map(_static, _SCRIPTS)),
    )
    return page.encode()


def _static(name: str) -> str:
    return (resources.files(__package__) / "static" / name).read_text("utf-8")


def _data(
    comparison: Comparison, left_out: Sequence[str], tick: Callable[[str], None]
) -> dict[str, Any]:
    contenders = comparison.contenders()
    return {
        "version": VERSION,
        "leftOut": left_out,
        "frames": [frame._asdict() for frame in comparison.frames],
        "columns": comparison.columns,
        "lowerIsBetter": sorted({*LOWER_IS_BETTER, TIME}),
        "bestBy": comparison.best_by,
        "palettes": {name: palette(name).tolist() for name in PALETTES},
        "means": {
            spec: {column: _number(comparison.mean(spec, column)) for column in comparison.columns}
            for spec in comparison.values
        },
        "enhancers": [_enhancer(comparison, spec) for spec in contenders],
        "sweeps": [
            {
                "text": sweep.text,
                "axes": [vars(axis) for axis in sweep.axes],
                "specs": sweep.specs,
                "best": comparison.best(sweep),
            }
            for sweep in comparison.sweeps
            if sweep.axes
        ],
        "shown": [
            {"frame": at, "pictures": [_picture(comparison, at, spec, tick) for spec in contenders]}
            for at in comparison.shown
        ],
        "csv": {"means": means_csv(comparison), "frames": frames_csv(comparison)},
    }


def _enhancer(comparison: Comparison, spec: str) -> dict[str, Any]:
    return {
        "spec": spec,
        "summary": "; then: ".join(step.method.summary for step in parse_spec(spec)),
        "values": {
            column: [_number(value) for value in values]
            for column, values in comparison.values[spec].items()
        },
    }


def _number(value: float) -> float | str:
    """JSON has no infinity or NaN, but JavaScript's `Number` reads them from text."""
    return float(f"{value:.7g}") if math.isfinite(value) else json.dumps(value)


def _picture(
    comparison: Comparison, place: int, spec: str, tick: Callable[[str], None]
) -> dict[str, Any]:
    tick(spec)
    picture = try_enhancer(spec, comparison.shown[place], comparison.settings).after
    png = cv2.imencode(".png", _reduced(picture))[1].tobytes()
    return {"png": base64.b64encode(png).decode(), "histogram": histogram(picture).tolist()}


def _reduced(picture: Image) -> Image:
    factor = LONGEST_SIDE / max(picture.shape)
    if factor >= 1:
        return picture
    height, width = (max(round(side * factor), 1) for side in picture.shape)
    return cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA)


def means_csv(comparison: Comparison) -> str:
    rows = (
        (spec, *(comparison.mean(spec, column) for column in comparison.columns))
        for spec in comparison.values
    )
    return _csv(("enhancer", *comparison.columns), rows)


def frames_csv(comparison: Comparison) -> str:
    rows = (
        (frame.name, frame.number, spec, *(values[place] for values in columns.values()))
        for place, frame in enumerate(comparison.frames)
        for spec, columns in comparison.values.items()
    )
    return _csv(("input", "frame", "enhancer", *comparison.columns), rows)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([header, *(map(_cell, row) for row in rows)])
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    return spreadsheet_cell(value) if isinstance(value, str) else value
