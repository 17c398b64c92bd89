"""Multiscale toggle enhancement: `mssto` (Bai, 2015), and `toggle` with larger outer disks."""

import functools
from typing import Annotated

from msgspec import Meta

from streamer.enhancers.method import Method, Params
from streamer.enhancers.morphology.toggling import MAX_SCALES, MAX_WEIGHT, toggle_enhance
from streamer.frame import Image


def _weight(description: str) -> Meta:
    return Meta(ge=0, le=MAX_WEIGHT, description=description)


class ToggleParams(Params, frozen=True, kw_only=True):
    """The parameters of `toggle` and `mssto`."""

    scales: Annotated[
        int, Meta(ge=1, le=MAX_SCALES, description="How many sizes of detail to lift")
    ] = 5
    base: Annotated[float, _weight("Weight of the picture itself; 1 keeps its brightness")] = 0.6
    bright: Annotated[float, _weight("Weight of bright detail")] = 1.5
    dark: Annotated[float, _weight("Weight of dark detail")] = 1.5


def _toggle(image: Image, params: ToggleParams, outer_step: int) -> Image:
    weights = tuple(round(weight * 1000) for weight in (params.base, params.bright, params.dark))
    return toggle_enhance(image, params.scales, outer_step, weights)


TOGGLE = Method(
    summary="Picks out small targets and dims the background, with two disks at each scale",
    params=ToggleParams,
    apply=functools.partial(_toggle, outer_step=4),
)
MSSTO = Method(
    summary="Sharpens all fine detail and dims the background, with one disk at each scale",
    params=ToggleParams,
    apply=functools.partial(_toggle, outer_step=1),
)
