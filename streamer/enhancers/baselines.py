"""The classic equalisations, which the published methods are measured against."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from streamer.enhancers.curves import Counts, Curve, CurveParams, curve_method
from streamer.enhancers.layers import equalise_tiles, to_layer
from streamer.enhancers.method import Method, Params
from streamer.frame import Image


def he_curve(counts: Counts, params: object = None) -> Curve:
    """OpenCV's: the darkest level present becomes black."""
    return _spread(counts.astype(np.float64))


def bbhe_curve(counts: Counts, params: object = None) -> Curve:
    """Kim's bi-histogram equalisation: each side of the mean stays on its side."""
    mean = int(counts @ np.arange(counts.size)) // int(counts.sum())
    curve = np.empty(counts.size)
    for low, high in ((0, mean), (mean + 1, counts.size - 1)):
        running = np.cumsum(counts[low : high + 1])
        curve[low : high + 1] = low + (high - low) * (running / running[-1])
    return curve


class PlateauParams(CurveParams, frozen=True, kw_only=True):
    """The parameters of `plateau`."""

    cap: Annotated[
        float, Meta(ge=0.01, le=100, description="The plateau, in mean counts of the levels in use")
    ] = 1.5


def plateau_curve(counts: Counts, params: PlateauParams) -> Curve:
    return _spread(np.minimum(counts, params.cap * counts.sum() / np.count_nonzero(counts)))


def _spread(weights: Curve) -> Curve:
    running = np.cumsum(weights)
    darkest = weights[np.flatnonzero(weights)[0]]
    return np.maximum(running - darkest, 0) * ((weights.size - 1) / (running[-1] - darkest))


class ClaheParams(Params, frozen=True, kw_only=True):
    """The parameters of `clahe`."""

    clip: Annotated[
        float, Meta(ge=1, le=40, description="Limit on a tile's counts, in mean counts of a level")
    ] = 2.0
    tiles: Annotated[int, Meta(ge=1, le=32, description="Tiles across and down")] = 8


def _clahe(image: Image, params: ClaheParams) -> Image:
    if image.min() == image.max():
        return image.copy()
    if image.itemsize == 1:
        import cv2

        return cv2.createCLAHE(params.clip, (params.tiles, params.tiles)).apply(image)
    # OpenCV would count 65536 levels in each tile, and so clip every count to one.
    layer = equalise_tiles(to_layer(image), params.clip, params.tiles)
    return (layer * 65535 + 0.5).astype(np.uint16)


HE = curve_method("Histogram equalisation: the most contrast, and the most noise", he_curve)
BBHE = curve_method("Equalises each side of the mean, to keep some of the brightness", bbhe_curve)
PLATEAU = curve_method(
    "Equalisation with capped counts, as in most thermal cameras", plateau_curve, PlateauParams
)
CLAHE = Method(
    summary="Equalises tile by tile, with limited contrast", params=ClaheParams, apply=_clahe
)
