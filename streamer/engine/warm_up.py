"""Loads or compiles a picture's kernels before frames depend on them."""

import numpy as np

from streamer.engine.settings import PictureSettings
from streamer.enhancers.spec import parse_spec
from streamer.enhancers.video import VideoEnhancer
from streamer.metrics import live_metrics


def warm_up(settings: PictureSettings, dtype: str) -> None:
    enhancer = VideoEnhancer(
        parse_spec(settings.enhancer),
        stripes=settings.stripes,
        dead_pixels=settings.dead_pixels,
        denoise=settings.denoise,
    )
    limits = (50.0, 200.0) if settings.range else None
    frames = np.random.default_rng(0).integers(100, 140, (3, 64, 96)).astype(dtype)
    for number, raw in enumerate(frames):
        job = enhancer.prepare(raw, seconds=number / 2, shutter=False, limits=limits)
        live_metrics(*job.run())
