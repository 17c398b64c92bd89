"""The default picture: MABHE's tone curve and the top-hat's detail, both held back by the noise."""

from typing import Annotated

import msgspec
import numpy as np

from streamer.enhancers.auto.mapping import AutoMapping, fit_mapping
from streamer.enhancers.context import FrameContext
from streamer.enhancers.curves import Smooth
from streamer.enhancers.method import Method, Params
from streamer.frame import Image


class AutoParams(Params, frozen=True, kw_only=True):
    """The parameters of `auto`."""

    strength: Annotated[
        float, msgspec.Meta(ge=0, le=2, description="How much contrast and detail to add")
    ] = 1.0
    smooth: Smooth = 1.5


class _AutoSmoother:
    def __init__(self) -> None:
        self._mapping: AutoMapping | None = None
        self._settings: object = None

    def update(self, image: Image, params: AutoParams, context: FrameContext) -> AutoMapping:
        # A user who moves a control wants to see the result now.
        settings = params.strength, context.locked
        earlier = self._mapping if settings == self._settings else None
        if earlier is not None and context.held:
            return earlier
        mapping = fit_mapping(image, params.strength, context.locked)
        if earlier is not None:
            mapping = earlier.towards(mapping, context.weight(params.smooth))
        self._mapping, self._settings = mapping, settings
        return mapping

    def rescale(self, factor: float, shift: float) -> None:
        if self._mapping is not None:
            self._mapping = self._mapping.rescaled(factor, shift)


def _auto(image: Image, params: AutoParams) -> Image:
    if np.ptp(image) == 0:
        return image.copy()
    return fit_mapping(image, params.strength).render(image, image.dtype)


AUTO = Method(
    summary="The default: a steady tone curve and fine detail, to suit the scene and its noise",
    params=AutoParams,
    apply=_auto,
    smoother=_AutoSmoother,
    full_depth=True,
)
