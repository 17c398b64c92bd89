"""Turns what a user pushes into a frame like any source's."""

import functools
import logging
import time
from copy import deepcopy
from typing import Any

import numpy as np

from streamer import meta
from streamer.capture.adjustments import apply_options
from streamer.capture.options import SourceOptions
from streamer.errors import UsageError
from streamer.frame import Frame, as_image
from streamer.wire.messages import check_meta

log = logging.getLogger(__name__)

_OLDEST_LIVE_SECONDS = 60  # a frame that was captured longer ago is footage


class PushedFrames:
    """What a `Pipeline` has in place of a source. It turns and calibrates as a source does."""

    def __init__(self, name: str, options: SourceOptions, live: bool) -> None:
        self._name, self._options = name, options
        self._is_footage = not live
        self._clashes: set[str] = set()
        self._warn_once = functools.cache(lambda text: log.warning("%s: %s", name, text))

    def take(self, given: Frame, time_ns: int | None, extra: dict[str, Any], copy: bool) -> Frame:
        frame = Frame(
            index=given.index,
            time_ns=_checked_time(time_ns or given.time_ns),
            raw=np.array(as_image(given.raw, "a frame"), copy=copy or None),
            metrics=given.metrics,
            meta={**given.meta, **extra},
            calibration=given.calibration,
        )
        if given.no_data is not None and given.no_data.shape == getattr(frame.raw, "shape", None):
            frame.no_data = given.no_data
        if frame.meta:
            check_meta(frame.meta)
            frame.meta = deepcopy(frame.meta)  # it is sent later, and a capture loop may reuse it
            self._settle_clashes(frame, extra)
        apply_options(frame, self._options, self._name, self._warn_once)
        return frame

    def stamp(self, frame: Frame) -> None:
        """Latency counts from capture, but for footage from now."""
        now = time.time_ns()
        is_old = abs(now - frame.time_ns) > _OLDEST_LIVE_SECONDS * 10**9
        if not frame.time_ns:
            frame.time_ns = now
            meta.PLAYED_NS.remove(frame)
        elif self._is_footage or is_old or meta.MEDIA_TIME.get(frame) is not None:
            meta.PLAYED_NS.set(frame, now)

    def _settle_clashes(self, frame: Frame, extra: dict[str, Any]) -> None:
        """A key of ours is the user's own if it has another type, or if only we can know it."""
        fates = {}
        for key in (*meta.DERIVED, *meta.FROM_SOURCE):
            if frame.meta.get(key.name) is None:
                continue
            is_foreign = key.get(frame) is None
            if key in (*meta.DERIVED, meta.PLAYED_NS) and (is_foreign or key.name in extra):
                frame.meta.setdefault(f"user_{key.name}", frame.meta.pop(key.name))
                fates[key.name] = f"is kept as 'user_{key.name}'"
            elif is_foreign:
                fates[key.name] = "is passed on but not acted on, as its type is not ours"
        if fresh := [f"{name!r} {fates[name]}" for name in fates if name not in self._clashes]:
            self._clashes.update(fates)
            log.warning("%s: some keys of meta are also ours: %s", self._name, "; ".join(fresh))


def _checked_time(time_ns: Any) -> int:
    """Subscribers would drop a frame whose time does not fit in 64 bits."""
    if not isinstance(time_ns, int | float | np.number) or not -(2**63) <= time_ns < 2**63:
        raise UsageError(f"time_ns must be nanoseconds since 1970, not {time_ns!r:.40}")
    return int(time_ns)
