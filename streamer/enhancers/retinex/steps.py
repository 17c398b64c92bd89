"""The paper's steps, on layers."""

import cv2
import numpy as np

from streamer.enhancers.layers import Layer, to_layer
from streamer.enhancers.retinex.fusion import enhance_layer
from streamer.frame import Image

EDGE = 0.06  # a local deviation above this is an edge, and stays in the illumination
FLOOR = 0.5  # the c under both logarithms: thermal black is no absence of light
REACH = 2.5  # the reflectance is equalised within this many deviations of zero
GAMMA = 0.3
STEEP = (0.14, 0.56)  # the part of the adaptive gamma's curve that neither crushes nor washes out
KNEE = 0.15  # how much of each end of the range rolls off


def retinex(image: Image, radius: int, power: float) -> Image:
    layer = to_layer(image)
    light = illumination(layer, radius)
    layer += FLOOR
    layer /= light + FLOOR
    detail = _enhance_reflectance(np.log(layer, out=layer))
    detail *= power
    fused = enhance_layer(light)
    fused += FLOOR
    fused *= np.exp(detail, out=detail)
    fused -= FLOOR
    return _finish(fused, image.dtype)


def illumination(layer: Layer, radius: int) -> Layer:
    """He's guided filter, since a plain blur would draw a halo round everything hot."""
    window = (2 * radius + 1,) * 2
    mean = cv2.blur(layer, window)
    variance = np.maximum(cv2.blur(layer * layer, window) - mean * mean, 0)
    keep = variance / (variance + EDGE**2)
    light = cv2.blur(keep, window) * layer + cv2.blur(mean - keep * mean, window)
    return np.clip(light, 0, 1, out=light)


def _enhance_reflectance(reflectance: Layer) -> Layer:
    reach = max(REACH * float(reflectance.std()), 1e-4)
    within = np.clip(reflectance / (2 * reach) + 0.5, 0, 1)
    return reflectance + (enhance_layer(within) - within) * (2 * reach)


def _finish(fused: Layer, dtype: np.dtype) -> Image:
    inner = np.clip(fused, KNEE, 1 - KNEE)
    f = STEEP[0] + (STEEP[1] - STEEP[0]) * (inner + KNEE * np.tanh((fused - inner) / (2 * KNEE)))
    black, white = (end ** (GAMMA / end) for end in STEEP)
    top = np.iinfo(dtype).max
    return ((np.exp(np.log(f) * GAMMA / f) - black) * (top / (white - black)) + 0.5).astype(dtype)
