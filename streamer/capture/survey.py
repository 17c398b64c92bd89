"""What a source is, found by reading a little of it."""

import contextlib
import itertools
import math
import time
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from streamer import meta
from streamer.capture.footage import Footage
from streamer.capture.reader import FrameReader
from streamer.capture.source import Source
from streamer.capture.start import clock_text
from streamer.errors import SourceError
from streamer.frame import Frame

_READING_SECONDS = 2.0
_ENDLESS_FRAMES = 30
_PATIENCE_SECONDS = 8.0


def survey_source(source: Source) -> dict[str, Any]:
    """A description that JSON can carry. The ranges are of the frames that a short time allows."""
    counts, celsius = [], []
    first: Frame | None = None
    position, read_whole = None, False
    with FrameReader(source, "", _PATIENCE_SECONDS) as frames:
        for frame in _until_silence(frames):
            assert frame.raw is not None
            if first is None:
                first, deadline = frame, time.monotonic() + _READING_SECONDS
            position = position or meta.POSITION.get(frame)
            counts.append((int(frame.raw.min()), int(frame.raw.max())))
            if frame.calibration is not None and not meta.SHUTTER.get(frame):
                degrees = frame.celsius()
                celsius += [np.fmin.reduce(degrees, None), np.fmax.reduce(degrees, None)]
            endless = source.live or source.location == "demo"
            if time.monotonic() > deadline or (endless and len(counts) >= _ENDLESS_FRAMES):
                break
        else:
            read_whole = not source.live
    if first is None or first.raw is None:
        raise SourceError(f"{source.label} holds no frames")
    fps = source.info.fps
    if source.live and not fps and frame.time_ns > first.time_ns:
        fps = (frame.index - first.index) * 1e9 / (frame.time_ns - first.time_ns)
    known = [round(float(value), 3) for value in celsius if math.isfinite(value)]
    return {
        "source": source.label.encode(errors="replace").decode(),
        "kind": source.info.kind,
        "camera": source.info.camera,
        "width": first.raw.shape[1],
        "height": first.raw.shape[0],
        "depth": first.raw.itemsize * 8,
        "frames": len(counts) if read_whole else source.info.frame_count,
        "fps": fps,
        "frames_examined": len(counts),
        "min_count": min(low for low, _ in counts),
        "max_count": max(high for _, high in counts),
        "min_c": min(known, default=None),
        "max_c": max(known, default=None),
        "calibration": msgspec.to_builtins(first.calibration),
        "position": position,
        "details": source.info.details | _span(source),
    }


def _until_silence(frames: FrameReader) -> Iterator[Frame]:
    """Only the first frame must come in time. A slow feed is described by those that did."""
    yield from itertools.islice(frames, 1)
    with contextlib.suppress(TimeoutError):
        yield from frames


def _span(source: Source) -> dict[str, Any]:
    """What `--start` can name. Only recordings tell that quickly, whatever their length."""
    if not isinstance(source, Footage) or source.info.kind != "recording":
        return {}
    first, last = source.extent()[:2]
    span: dict[str, Any] = {"last_frame_at": round(last.seconds, 3)}
    if first.time_ns and last.time_ns:
        span |= {
            "captured_from": clock_text(first.time_ns),
            "captured_to": clock_text(last.time_ns),
        }
    return span
