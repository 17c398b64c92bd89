"""A frame's values as an overlay states them: in °C where it is calibrated, and else as stored."""

import math
from typing import NamedTuple

import cv2

from streamer import readout
from streamer.frame import Frame


class Spot(NamedTuple):
    """The hottest or the coldest pixel."""

    x: float
    y: float
    value: float


def unit_of(frame: Frame) -> str:
    if frame.calibration is not None:
        return "°C"
    return "counts" if frame.raw is None or frame.raw.itemsize > 1 else "levels"


def value_text(frame: Frame, value: float) -> str:
    """With its unit, unless that is a grey level."""
    digits, unit = int(frame.calibration is not None), unit_of(frame)
    return number_text(value, digits) + ("" if unit == "levels" else f" {unit}")


def number_text(value: float, digits: int) -> str:
    return (f"{value:z.{digits}f}" if abs(value) < 1e6 else f"{value:.1e}").replace("-", "−")


def span_text(low: float, high: float, digits: int) -> str:
    """Rounded outwards, so that the span still holds what it claims to."""
    steps = 10**digits
    ends = math.floor(round(low * steps, 6)), math.ceil(round(high * steps, 6))
    return " to ".join(dict.fromkeys(number_text(end / steps, digits) for end in ends))


def spots(frame: Frame) -> dict[str, Spot]:
    """By "hot" and "cold". The stream's own measurements come first, so that all outputs agree."""
    if frame.calibration is not None:
        found = readout.spots(frame)
        return {name: Spot(s["x"], s["y"], s["celsius"]) for name, s in found.items()}
    if frame.raw is None:
        return {}
    low, high, cold, hot = cv2.minMaxLoc(frame.raw)
    return {"hot": Spot(hot[0], hot[1], high), "cold": Spot(cold[0], cold[1], low)}
