"""`mmce` with geodesic reconstruction (Mello Román et al., ENTCS 349:69, 2020)."""

from streamer.enhancers.method import Method
from streamer.enhancers.mmce import MmceParams
from streamer.enhancers.morphology.contrast import contrast_enhance

GR_MMCE = Method(
    summary="Lifts small objects whole and keeps their outlines: mmce by reconstruction",
    params=MmceParams,
    apply=lambda image, params: contrast_enhance(image, params.scales, by_reconstruction=True),
)
