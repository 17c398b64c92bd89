"""A frame's values as an overlay states them: in °C where it is calibrated, and else as stored."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2

from streamer import readout
from streamer.frame import Frame


class Spot(NamedTuple):
    """The hottest or the coldest pixel."""

    x: float
    y: float
    text: str


def stored_unit(frame: Frame) -> str:
    return "counts" if frame.raw is None or frame.raw.itemsize > 1 else "levels"


def value_text(frame: Frame, value: float, is_celsius: bool) -> str:
    """With its unit, unless that is a grey level."""
    if is_celsius:
        return f"{number_text(value, 1)} °C"
    return number_text(value, 0) + " counts" * (stored_unit(frame) == "counts")


def number_text(value: float, digits: int) -> str:
    return (f"{value:z.{digits}f}" if abs(value) < 1e6 else f"{value:.1e}").replace("-", "−")


def span_text(low: float, high: float, digits: int) -> str:
    """Rounded outwards, so that the span still holds what it claims to."""
    steps = 10**digits
    ends = math.floor(round(low * steps, 6)), math.ceil(round(high * steps, 6))
    return " to ".join(dict.fromkeys(number_text(end / steps, digits) for end in ends))


def spots(frame: Frame, measured: Frame | None = None) -> dict[str, Spot]:
    """By "hot" and "cold". The stream's own measurements come first, so that all outputs agree."""
    is_celsius = frame.calibration is not None
    frame = frame if is_celsius else measured or frame
    found: dict[str, Sequence[float]] = {}
    if is_celsius:
        found = {name: (s["x"], s["y"], s["celsius"]) for name, s in readout.spots(frame).items()}
    elif frame.raw is not None:
        low, high, cold, hot = cv2.minMaxLoc(frame.raw)
        found = {"hot": (*hot, high), "cold": (*cold, low)}
    return {
        name: Spot(
            x, y, f"{'max' if name == 'hot' else 'min'} {value_text(frame, value, is_celsius)}"
        )
        for name, (x, y, value) in found.items()
    }
