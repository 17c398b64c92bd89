"""The picture as the gain leaves it."""

from streamer.enhancers.method import Method

NONE = Method(summary="No enhancement beyond the gain", apply=lambda image, params: image.copy())
