"""One enhancer on one sampled frame, by the same way as in a run."""

import statistics
import sys
import time
from dataclasses import replace
from typing import NamedTuple

import msgspec

from streamer import meta
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.stage import Work
from streamer.engine.stream import Stream
from streamer.frame import Image
from streamer.report.sample import Excerpt

# Processor time ignores other programs, but Windows counts it in steps of 16 ms.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time


class Trial(NamedTuple):
    """One enhancer's result on one frame, and its cost."""

    before: Image
    after: Image
    milliseconds: float


def try_enhancer(spec: str, excerpt: Excerpt, settings: PictureSettings) -> Trial:
    """It takes a stream's steps itself, to time them, and to skip the jobs of the lead-in."""
    stream = Stream(excerpt.name, msgspec.structs.replace(settings, enhancer=spec), live=False)
    preparing: list[float] = []
    for original in excerpt.frames:
        frame = replace(original, meta=dict(original.meta))
        assert frame.raw is not None
        clock = meta.MEDIA_TIME.get(frame)
        stream.timeline.place(frame, frame.time_ns / 1e9 if clock is None else clock)
        work, started = Work(frame, frame.raw, is_first=True), _clock()
        job = stream.picture.prepare(work)
        preparing.append(_clock() - started)
    job()  # a stream finds its scratch memory ready, and so should the timed run
    started = _clock()
    job()
    seconds = _clock() - started + statistics.median(preparing)
    return Trial(work.before, work.after, 1000 * seconds)
