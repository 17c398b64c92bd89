"""Multiscale morphological contrast enhancement (Mello Román et al., ENTCS 349:69, 2020)."""

from typing import Annotated

from msgspec import Meta

from streamer.enhancers.method import Method, Params
from streamer.enhancers.morphology.contrast import contrast_enhance


class MmceParams(Params, frozen=True, kw_only=True):
    """The parameters of `mmce` and `gr-mmce`."""

    scales: Annotated[
        int, Meta(ge=1, le=20, description="Radius of the largest detail to lift, in pixels")
    ] = 7


MMCE = Method(
    summary="Strong local contrast, from the largest top-hat over disks of several sizes",
    params=MmceParams,
    apply=lambda image, params: contrast_enhance(image, params.scales, by_reconstruction=False),
)
