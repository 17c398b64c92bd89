"""The default picture: a steady tone curve and local contrast, both held back by the noise."""

from dataclasses import replace
from typing import Annotated

import msgspec
import numpy as np

from streamer.enhancers.auto.mapping import AutoMapping, fit_mapping
from streamer.enhancers.context import FrameContext
from streamer.enhancers.curves import Smooth
from streamer.enhancers.method import Method, Params
from streamer.enhancers.survey import survey
from streamer.frame import Image

FITS = 15  # in each time constant of the smoothing; more would cost time and change nothing


class AutoParams(Params, frozen=True, kw_only=True):
    """The parameters of `auto`."""

    strength: Annotated[
        float, msgspec.Meta(ge=0, le=2, description="How much contrast and detail to add")
    ] = 1.0
    smooth: Smooth = 1.5
    local: Annotated[
        bool, msgspec.Meta(description="Adapt to each neighbourhood. Off, hotter is never darker")
    ] = True


class _AutoSmoother:
    def __init__(self) -> None:
        self._shown: AutoMapping
        self._aim: AutoMapping  # over the same counts
        self._settings: object = None
        self._waited = 0.0

    def update(self, image: Image, params: AutoParams, context: FrameContext) -> AutoMapping:
        # A user who moves a control wants to see the result now.
        settings = params.strength, params.local, context.locked
        weight = context.weight(params.smooth) if settings == self._settings else 1.0
        if weight == 0:
            return self._shown
        self._settings = settings
        self._waited += context.elapsed
        if weight == 1 or self._waited >= 0.99 * params.smooth / FITS:
            seen = context.seen or survey(image)
            aim = fit_mapping(seen, image.itemsize == 2, *settings)
            if weight == 1:
                self._shown = self._aim = aim
            else:
                since_last_fit = replace(context, elapsed=self._waited).weight(params.smooth)
                self._shown, self._aim = self._shown.aligned_with(aim, since_last_fit)
            self._waited = 0.0
        self._shown = self._shown.towards(self._aim, weight)
        return self._shown

    def rescale(self, factor: float, shift: float) -> None:
        if self._settings is not None:
            self._shown = self._shown.rescaled(factor, shift)
            self._aim = self._aim.rescaled(factor, shift)


def _auto(image: Image, params: AutoParams) -> Image:
    if np.ptp(image) == 0:
        return image.copy()
    mapping = fit_mapping(survey(image), image.itemsize == 2, params.strength, params.local)
    return mapping.render(image, image.dtype)


AUTO = Method(
    summary="The default: a steady tone curve and local contrast, to suit the scene and its noise",
    params=AutoParams,
    apply=_auto,
    smoother=_AutoSmoother,
    full_depth=True,
    wants_cleanup=True,
)
