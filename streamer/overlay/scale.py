"""The colour scale. It has single values only where one colour means one value."""

import dataclasses
from typing import NamedTuple

import numpy as np

from streamer import meta, readout
from streamer.colour_scale import LEVELS, gain_scale, measured_scale
from streamer.frame import Frame
from streamer.overlay import values
from streamer.overlay.canvas import COLD, HOT, MARGIN, MUTED, Canvas
from streamer.overlay.geometry import Rect
from streamer.radiometry import Linear

_AS_STORED = Linear(1, 0)
_FINE_SPAN = 3  # degrees; narrower spans get a decimal
_BAR_WIDTH, _TICK, _END_HEIGHT, _NOTE_SIZE = 14, 4, 40, 12  # in units


class Legend(NamedTuple):
    """What a scale says."""

    ticks: dict[int, str]  # by grey level
    note: str


def legend_of(frame: Frame, measured: Frame | None = None) -> Legend:
    if measured and not (meta.ENHANCER.get(frame) == "none" and readout.limits(frame)):
        return legend_of(measured)
    is_calibrated = frame.calibration is not None
    suffix, what = (
        (" °C", "")
        if is_calibrated
        else ("", f"uncalibrated {values.stored_unit(measured or frame)}; ")
    )
    frame = frame if is_calibrated else dataclasses.replace(frame, calibration=_AS_STORED)
    if meta.ENHANCER.get(frame) == "none" and (exact := gain_scale(frame)):
        signs = {LEVELS[0]: "≤ ", LEVELS[-1]: "≥ "}
        ticks = {
            level: signs.get(level, "") + values.number_text(value, int(is_calibrated)) + suffix
            for level, value in zip(LEVELS, exact, strict=True)
            if value is not None
        }
        return Legend(ticks, f"{what}exact scale".capitalize())
    spans = {
        level: sorted(end for end in span if end is not None)
        for level, span in zip(LEVELS, measured_scale(frame) or (), strict=False)
        if span
    }
    for end in (LEVELS[0], LEVELS[-1]):
        if is_calibrated and end in spans and spans[end][0] == spans[end][1]:
            del spans[end]  # a lone spot, which need not have this colour and is stated anyway
    if not spans:
        return Legend({LEVELS[0]: "Low", LEVELS[-1]: "High"}, "Colours are not temperatures")
    is_fine = is_calibrated and all(high - low < _FINE_SPAN for low, high in spans.values())
    ticks = {
        level: values.span_text(low, high, int(is_fine)) + suffix
        for level, (low, high) in spans.items()
    }
    return Legend(ticks, f"{what}spans hold 9 in 10 pixels of a colour".capitalize())


def draw_scale(canvas: Canvas, frame: Frame) -> None:
    panel, footer, units = canvas.geometry.panel, canvas.geometry.footer, canvas.units
    end = units(_END_HEIGHT)
    bar = Rect(panel.x + units(MARGIN), panel.y + end, units(_BAR_WIDTH), panel.height - 2 * end)
    levels = np.linspace(255, 0, bar.height).round().astype(np.uint8)
    canvas.pixels[bar.y - 1 : bar.bottom + 1, bar.x - 1 : bar.right + 1] = MUTED
    canvas.pixels[bar.slices] = canvas.colours[levels, None]

    legend, start = legend_of(frame, canvas.measured), bar.right + units(2 * _TICK)
    for level, text in legend.ticks.items():
        y = bar.y + round((255 - level) / 255 * (bar.height - 1))
        canvas.pixels[y : y + units(1), bar.right : bar.right + units(_TICK)] = MUTED
        canvas.write(canvas.fitted(text, panel.right - start - units(2)), start, y)

    # A small, hot object lies far beyond the values that most pixels of the top colour have.
    ends = {"hot": (panel.y + units(15), HOT), "cold": (panel.bottom - units(15), COLD)}
    for name, spot in values.spots(frame, canvas.measured).items():
        canvas.write(canvas.fitted(spot.text, panel.right - bar.x - units(2)), bar.x, *ends[name])

    note = canvas.words(legend.note, _NOTE_SIZE)
    canvas.footer_end -= note.shape[1]
    canvas.write(note, canvas.footer_end, footer.y + footer.height // 2, MUTED)
    canvas.footer_end -= units(MARGIN)
