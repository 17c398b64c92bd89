"""Multiscale top-hat enhancement (Mello Román et al., Entropy 21(3):244, 2019)."""

from typing import Annotated

from msgspec import Meta

from streamer.enhancers.method import Method, Params
from streamer.enhancers.morphology.squares import tophat_enhance
from streamer.frame import Image


def _odd_side(description: str) -> Meta:
    return Meta(ge=1, le=99, description=description, extra_json_schema={"step": 2})


class TophatParams(Params, frozen=True, kw_only=True):
    """The parameters of `tophat`."""

    scales: Annotated[int, Meta(ge=1, le=32, description="How many sizes of detail to lift")] = 8
    weight: Annotated[
        float, Meta(ge=0, le=10, description="Strength of the detail, to a thousandth")
    ] = 0.35
    inner: Annotated[int, _odd_side("Side of the first inner square, in pixels; odd")] = 3
    outer: Annotated[int, _odd_side("Side of the first outer square, in pixels; odd")] = 15

    def __post_init__(self) -> None:
        for name, side in (("inner", self.inner), ("outer", self.outer)):
            if side % 2 == 0:
                raise ValueError(f"{name} must be odd, such as {side - 1} or {side + 1}")


def _tophat(image: Image, params: TophatParams) -> Image:
    thousandths = round(params.weight * 1000)
    return tophat_enhance(image, params.scales, params.inner, params.outer, thousandths)


TOPHAT = Method(
    summary="Lifts small bright and dark detail, with top-hats of several sizes",
    params=TophatParams,
    apply=_tophat,
)
