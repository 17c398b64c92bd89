"""One enhancer on one sampled frame, by the same way as in a run."""

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from streamer.enhancers.spec import parse_spec
from streamer.enhancers.video import VideoEnhancer
from streamer.frame import Frame, Image
from streamer.radiometry import Calibration
from streamer.report.sample import Clip

# Processor time ignores other programs, but Windows counts it in steps of 16 ms.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """What comes before the enhancers. `limits` gives a locked range, in counts."""

    limits: Callable[[Calibration | None], tuple[float, float]] | None = None
    stripes: bool | None = None
    dead_pixels: bool | None = None
    denoise: bool | None = None


class Trial(NamedTuple):
    """One enhancer's result on one frame, and its cost."""

    before: Image
    after: Image
    milliseconds: float


def try_enhancer(spec: str, clip: Clip, preparation: Preparation) -> Trial:
    enhancer = VideoEnhancer(
        parse_spec(spec),
        stripes=preparation.stripes,
        dead_pixels=preparation.dead_pixels,
        denoise=preparation.denoise,
    )
    preparing = []
    for frame in clip.frames:
        assert frame.raw is not None
        limits = preparation.limits(frame.calibration) if preparation.limits else None
        shutter = bool(frame.meta.get("shutter"))
        started = _clock()
        job = enhancer.prepare(frame.raw, seconds=_seconds(frame), shutter=shutter, limits=limits)
        preparing.append(_clock() - started)
    job.run()  # a stream finds its scratch memory ready, and so should the timed run
    started = _clock()
    before, after = job.run()
    return Trial(before, after, 1000 * (_clock() - started + statistics.median(preparing)))


def _seconds(frame: Frame) -> float:
    return frame.meta.get("media_time", frame.time_ns / 1e9)
