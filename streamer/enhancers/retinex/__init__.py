"""Trongtirakul and Agaian's "New Retinex Model-Based Infrared Image Enhancement".

The paper leaves much open; docs/methods.md lists what was chosen.
"""

from typing import Annotated

from msgspec import Meta

from streamer.enhancers.method import Method, Params
from streamer.frame import Image


class RetinexParams(Params, frozen=True, kw_only=True):
    """The parameters of `retinex`."""

    power: Annotated[
        float, Meta(ge=0, le=4, description="Exponent of the reflectance: the strength of detail")
    ] = 2.0
    radius: Annotated[
        int, Meta(ge=1, le=64, description="Of the smoothing that gives illumination, in pixels")
    ] = 12


def _retinex(image: Image, params: RetinexParams) -> Image:
    from streamer.enhancers.retinex.steps import retinex  # OpenCV is slow to import

    if image.min() == image.max():
        return image.copy()
    return retinex(image, params.radius, params.power)


RETINEX = Method(
    summary="Equalises illumination and reflectance apart: the most detail, and much noise",
    params=RetinexParams,
    apply=_retinex,
)
