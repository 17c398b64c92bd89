"""The default picture: MABHE's tone curve and the top-hat's detail, both held back by the noise."""

from typing import Annotated

import msgspec
import numpy as np

from streamer.enhancers.auto.look import Look, look_for
from streamer.enhancers.curves import Smooth
from streamer.enhancers.method import Method, Params
from streamer.enhancers.moment import Moment
from streamer.frame import Image


class AutoParams(Params, frozen=True, kw_only=True):
    strength: Annotated[
        float, msgspec.Meta(ge=0, le=2, description="How much contrast and detail to add")
    ] = 1.0
    smooth: Smooth = 1.5


class _AutoTracker:
    def __init__(self) -> None:
        self._look: Look | None = None
        self._settings: object = None

    def plan(self, image: Image, params: AutoParams, moment: Moment) -> Look:
        # A user who moves a control wants to see the result now.
        settings = params.strength, moment.locked
        earlier = self._look if settings == self._settings else None
        if earlier is not None and moment.held:
            return earlier
        look = look_for(image, params.strength, moment.locked)
        if earlier is not None:
            look = earlier.towards(look, moment.weight(params.smooth))
        self._look, self._settings = look, settings
        return look

    def rescale(self, factor: float, shift: float) -> None:
        if self._look is not None:
            self._look = self._look.rescaled(factor, shift)


def _auto(image: Image, params: AutoParams) -> Image:
    if np.ptp(image) == 0:
        return image.copy()
    return look_for(image, params.strength).render(image, image.dtype)


AUTO = Method(
    summary="The default: a steady tone curve and fine detail, to suit the scene and its noise",
    params=AutoParams,
    apply=_auto,
    tracker=_AutoTracker,
    full_depth=True,
)
