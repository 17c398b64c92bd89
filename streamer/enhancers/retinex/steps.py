"""The paper's steps, on layers."""

from typing import Any

import cv2
import numpy as np

from streamer.enhancers.layers import Layer, to_layer
from streamer.enhancers.retinex.fusion import enhance_layer
from streamer.frame import Image
from streamer.jit import helper, kernel

EDGE = 0.12  # a local deviation above this is an edge, and stays in the illumination
FLOOR = 0.5  # the c under both logarithms: thermal black is no absence of light
REACH = 2.5  # the reflectance is equalised within this many deviations of zero
LEAST_REACH = 1e-4  # so that rounding errors are not equalised
BRIGHTEST_LIGHT = 0.8  # leaves room for the detail of hot areas
GAMMAS = np.geomspace(0.1, 0.9, 32)  # to choose from; the paper's 0.3 leaves mid-grey as it is
MID_GREY, PULL = 0.45, 0.6  # the mean brightness goes this share of the way to mid-grey
STEEP = (0.14, 0.56)  # the part of the adaptive gamma's curve that neither crushes nor washes out
STRAIGHT = 0.3  # this share bypasses that curve, whose toe would close the shadows
KNEES = (0.12, 0.7)  # below and above these, the recomposed image rolls off towards 0 and 1
_TABLE_SPAN = (-1.0, 7.0)
_TABLE_STEPS = 4096


def retinex(image: Image, radius: int, power: float) -> Image:
    reflectance = to_layer(image)
    light = _split(reflectance, radius)
    np.log(reflectance, out=reflectance)
    reach = max(REACH * float(cv2.meanStdDev(reflectance)[1][0, 0]), LEAST_REACH)
    within = np.empty_like(light)
    _take_within(reflectance.ravel(), np.float32(reach), within.ravel())
    _put_back(
        enhance_layer(within).ravel(), np.float32(reach), np.float32(power), reflectance.ravel()
    )
    np.exp(reflectance, out=reflectance)
    result = np.empty_like(image)
    light = enhance_layer(light)
    light *= BRIGHTEST_LIGHT
    table = _gamma_table(cv2.mean(light)[0], np.iinfo(image.dtype).max)
    _recompose(light.ravel(), reflectance.ravel(), table, result.ravel())
    return result


def _split(layer: Layer, radius: int) -> Layer:
    """Return the illumination, and leave in `layer` its ratio to that.

    The smoothing is He's guided filter, since a plain blur draws a halo round everything hot.
    """
    window = (2 * radius + 1,) * 2
    base: Any = cv2.blur(layer, window)
    keep: Any = cv2.sqrBoxFilter(layer, cv2.CV_32F, window)
    _guide(base.ravel(), keep.ravel())
    light: Any = cv2.blur(base, window)
    keep = cv2.blur(keep, window, base)
    _divide(layer.ravel(), keep.ravel(), light.ravel())
    return light


def _gamma_table(mean: float, top: int) -> Layer:
    wanted = mean + PULL * (MID_GREY - mean)
    gamma = np.interp(-wanted, -_adaptive_gamma(mean, GAMMAS), GAMMAS)
    fused = np.linspace(*_TABLE_SPAN, _TABLE_STEPS + 1)
    return (_adaptive_gamma(fused, gamma) * top + 0.5).astype(np.float32)


def _adaptive_gamma(fused: Any, gamma: Any) -> Any:
    inner = np.clip(fused, *KNEES)
    room = np.where(fused < inner, KNEES[0], 1 - KNEES[1])
    rolled = inner + (fused - inner) / np.sqrt(1 + ((fused - inner) / room) ** 2)
    f = STEEP[0] + (STEEP[1] - STEEP[0]) * rolled
    black, white = (end ** (gamma / end) for end in STEEP)
    return STRAIGHT * rolled + (1 - STRAIGHT) * (f ** (gamma / f) - black) / (white - black)


@helper
def _clip(value: np.float32, low: float, high: float) -> np.float32:
    value = value if value > np.float32(low) else np.float32(low)
    return value if value < np.float32(high) else np.float32(high)


@kernel
def _guide(means: Layer, squares: Layer) -> None:
    """Turn each window's mean and mean square into its base level and the share of detail kept."""
    for i in range(means.size):
        variance = _clip(squares[i] - means[i] * means[i], 0.0, 1.0)
        squares[i] = variance / (variance + np.float32(EDGE * EDGE))
        means[i] -= squares[i] * means[i]


@kernel
def _divide(values: Layer, keep: Layer, light: Layer) -> None:
    for i in range(values.size):
        light[i] = _clip(light[i] + keep[i] * values[i], 0.0, 1.0)
        values[i] = (values[i] + np.float32(FLOOR)) / (light[i] + np.float32(FLOOR))


@helper
def _within(reflectance: np.float32, reach: np.float32) -> np.float32:
    return _clip(reflectance * (np.float32(0.5) / reach) + np.float32(0.5), 0.0, 1.0)


@kernel
def _take_within(reflectance: Layer, reach: np.float32, within: Layer) -> None:
    for i in range(within.size):
        within[i] = _within(reflectance[i], reach)


@kernel
def _put_back(enhanced: Layer, reach: np.float32, power: np.float32, reflectance: Layer) -> None:
    """What lay beyond the reach is kept, not clipped."""
    for i in range(enhanced.size):
        change = (enhanced[i] - _within(reflectance[i], reach)) * (reach + reach)
        reflectance[i] = power * (reflectance[i] + change)


@kernel
def _recompose(light: Layer, reflectance: Layer, table: Layer, result: Image) -> None:
    start, end = _TABLE_SPAN
    for i in range(result.size):
        fused = (light[i] + np.float32(FLOOR)) * reflectance[i] - np.float32(FLOOR + start)
        light[i] = _clip(fused * np.float32(_TABLE_STEPS / (end - start)), 0.0, _TABLE_STEPS - 1.0)
    for i in range(result.size):
        at = np.uint32(np.int32(light[i]))
        step = table[at + np.uint32(1)] - table[at]
        result[i] = np.int32(table[at] + (light[i] - np.float32(at)) * step)
