"""Arrays of any number type as frames, whose pixels are always uint8 or uint16."""

import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.unreadable import Unreadable
from streamer.capture.pseudocolour import HeatReader
from streamer.capture.source import Source
from streamer.frame import Frame
from streamer.radiometry import ZERO_CELSIUS, Linear

Unit: TypeAlias = Literal["C", "F", "K", "counts"]

_TOP = 65535
_SIGNED_SHIFT = 32768
_CENTIKELVIN = Linear(0.01, -ZERO_CELSIUS)  # what radiometric cameras send
_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_COLDEST = -ZERO_CELSIUS - 1e-4
_HOTTEST = 100_000  # °C; anything above is a marker for "no value"
_TO_CELSIUS = {"C": (1, 0), "F": (5 / 9, -160 / 9), "K": (1, -ZERO_CELSIUS)}


class Span(NamedTuple):
    """The range of all of a file's frames, from which they get one scale."""

    low: float = math.inf
    high: float = -math.inf
    unit: Unit | None = None  # "counts"; or else the range is in °C, from values in this unit


def needs_span(array: NDArray[Any]) -> bool:
    """Whether its counts depend on the range of its values."""
    return array.dtype.kind in "if"


class Counts:
    """One source's conversion. It changes only when it must, as the gain follows the counts."""

    def __init__(self, source: Source, heat: HeatReader) -> None:
        self.calibration: Linear | None = None  # of the newest converted frame
        self._source = source
        self._heat = heat
        self._steps = _CENTIKELVIN
        self._signed = False
        self._gave_unshifted = False

    def span_of(self, arrays: Iterable[NDArray[Any]], unit: Unit | None = None) -> Span:
        """With no unit given, floats are counts if most of the frames look like counts."""
        counts, celsius, votes = Span(unit="counts"), Span(unit=unit or "C"), 0
        has_floats, is_scaled = False, self._source.options.scale is not None
        with np.errstate(all="ignore"):
            for array in filter(needs_span, arrays):
                low, high = _range_within(array, -_SIGNED_SHIFT, 2**32)
                counts = Span(min(counts.low, low), max(counts.high, high), "counts")
                if array.dtype.kind != "f" or (unit == "counts" and not is_scaled):
                    continue
                has_floats = True
                if low < high and not unit and not is_scaled:  # a blank frame says nothing
                    votes += 1 if _look_like_counts(array) else -1
                scale, offset = self._to_celsius(unit)
                limits = ((each - offset) / scale for each in (_COLDEST, _HOTTEST))
                low, high = (each * scale + offset for each in _range_within(array, *limits))
                celsius = Span(min(celsius.low, low), max(celsius.high, high), celsius.unit)
        is_flat_counts = not (votes or unit or is_scaled) and counts.low >= 1000
        return celsius if has_floats and votes <= 0 and not is_flat_counts else counts

    def frame(
        self, array: NDArray[Any], unit: Unit | None = None, span: Span | None = None
    ) -> Frame:
        """From rows × columns, or rows × columns × channels. Floats are °C unless `unit` says."""
        kind = array.dtype.kind
        if kind not in "buif":
            raise Unreadable(f"pixels of type {array.dtype} cannot be read; use integers or floats")
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        if array.ndim == 3 and array.shape[2] < 3:
            array = array[..., 0]  # the other channel is alpha
        if kind == "b":
            array = array * np.uint8(255)
        if array.dtype in (np.uint8, np.uint16):
            return Frame(
                raw=self._heat.from_rgb(array if array.ndim == 2 else array[..., :3].copy())
            )
        if array.ndim == 3:
            if not np.array_equal(array[..., 0], array[..., 1], equal_nan=True):
                raise Unreadable(
                    f"colour of type {array.dtype} cannot be read; use uint8 or uint16"
                )
            array = array[..., 0]
        span = span if span and span.low <= span.high else Span()
        if kind != "f":
            return self._from_integers(array, span)
        with np.errstate(all="ignore"):
            return self._from_floats(array.astype(np.float64), unit, span)

    def _from_integers(self, values: NDArray[Any], span: Span) -> Frame:
        low, high = int(values.min()), int(values.max())
        least, most = low, high
        if span.unit == "counts":
            least, most = min(low, round(span.low)), max(high, round(span.high))
        fits_shifted = least >= -_SIGNED_SHIFT and most < _SIGNED_SHIFT
        self._signed = fits_shifted and (self._signed or least < 0)
        if not self._signed:
            if low < 0 or high > _TOP:
                raise Unreadable(
                    f"its values, {least} to {most}, do not fit in 16 bits; scale them"
                )
            self._gave_unshifted = True
            return Frame(raw=values.astype(np.uint16))
        which = "all from here on, but not to earlier ones" if self._gave_unshifted else "all"
        self._source.warn_once(f"there are negative values, so {_SIGNED_SHIFT} is added to {which}")
        frame = Frame(raw=(values.astype(np.int32) + _SIGNED_SHIFT).astype(np.uint16))
        scale, offset = self._source.options.scale, self._source.options.offset
        if scale is not None and offset is not None:
            frame.calibration = self.calibration = Linear(scale, offset - _SIGNED_SHIFT * scale)
        return frame

    def _from_floats(self, values: NDArray[np.float64], unit: Unit | None, span: Span) -> Frame:
        if self._source.options.scale is None:
            unit = unit or self._guess_unit(values, span)
            if unit == "counts":
                whole = self._filled(np.rint(values), -_SIGNED_SHIFT, 2**32)
                return self._from_integers(whole.astype(np.int64), span)
        scale, offset = self._to_celsius(unit)
        celsius = self._filled(values * scale + offset, _COLDEST, _HOTTEST)
        low, high = celsius.min(), celsius.max()
        if span.unit != "counts":
            low, high = min(low, span.low), max(high, span.high)
        self.calibration = steps = self._steps_for(low, high)
        raw = np.rint((celsius - steps.offset) / steps.scale).astype(np.uint16)
        return Frame(raw=raw, calibration=steps)

    def _to_celsius(self, unit: Unit | None) -> tuple[float, float]:
        scale, offset = self._source.options.scale, self._source.options.offset
        return _TO_CELSIUS[unit or "C"] if scale is None or offset is None else (scale, offset)

    def _guess_unit(self, values: NDArray[np.float64], span: Span) -> Unit:
        if span.unit == "counts" or (span.unit is None and _look_like_counts(values)):
            self._source.warn_once(
                "the values look like sensor counts, not °C; "
                "for temperatures give --scale and --offset"
            )
            return "counts"
        if 230 < np.fmin.reduce(values, None) < 320 and np.fmax.reduce(values, None) < 450:
            self._source.warn_once(
                "the values are read as °C; if they are kelvin give --scale 1 --offset -273.15"
            )
        return "C"

    def _filled(self, values: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
        """Counts cannot say "no value", so such pixels take the lowest value of the frame."""
        valid = (values >= low) & (values <= high)
        if valid.all():
            return values
        if not valid.any():
            raise Unreadable("no pixel holds a possible temperature")
        self._source.warn_once("pixels with no value are given their frame's lowest value")
        return np.where(valid, values, values[valid].min())

    def _steps_for(self, low: float, high: float) -> Linear:
        def holds(steps: Linear) -> bool:
            return steps.to_counts(low) > -0.5 and steps.to_counts(high) < _TOP + 0.5

        # Coarse steps are given up once the frame fits fine ones with room to spare.
        needless = self._steps.scale > _STEPS[0] and high - low < 0.8 * _TOP * _STEPS[0]
        if needless or not holds(self._steps):
            step = next(step for step in _STEPS if high - low <= (_TOP - 1) * step)
            room = min(((_TOP - 1) * step - (high - low)) / 2, 50)
            shifted = Linear(step, round(math.floor((low - room) / step) * step, 2))
            self._steps = _CENTIKELVIN if holds(_CENTIKELVIN) else shifted
        if self._steps.scale > _STEPS[0]:
            self._source.warn_once(
                f"the temperatures span too much for steps of {_STEPS[0]} °C, "
                f"so the steps are {self._steps.scale} °C"
            )
        return self._steps


def _look_like_counts(values: NDArray[Any]) -> bool:
    low = float(np.fmin.reduce(values, axis=None))
    return 3500 < low <= _TOP or (1000 <= low <= _TOP and not np.any(values % 1 > 0))


def _range_within(values: NDArray[Any], least: float, most: float) -> tuple[float, float]:
    """The lowest and the highest of the values between those limits."""
    low, high = float(values.min()), float(values.max())
    if least <= low and high <= most:
        return low, high
    values = values.astype(np.float64)
    values = values[(values >= least) & (values <= most)]
    return float(values.min(initial=math.inf)), float(values.max(initial=-math.inf))
