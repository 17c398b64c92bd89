"""The engine, driven by a user's own capture loop."""

import atexit
import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, Self

import numpy as np

from streamer.capture.options import SourceOptions
from streamer.engine.pool import Pool, default_workers
from streamer.engine.processor import Processor
from streamer.engine.settings import SharedSettings, pick, picture_settings
from streamer.engine.stream import Stream
from streamer.engine.timeline import Timeline
from streamer.engine.warm_up import warm_up
from streamer.enhancers.method import Method, Params
from streamer.enhancers.spec import Chain, Step
from streamer.errors import UsageError
from streamer.frame import Frame, Image, as_image
from streamer.radiometry import Linear
from streamer.redaction import redact
from streamer.wire.keys import PathLike, ServerKeys
from streamer.wire.messages import check_meta, check_name
from streamer.wire.publisher import Publisher


class Pipeline:
    """Enhances and measures the frames that you push, and publishes them or hands them back.

    `enhancer` is a spec, or your own function from the 8-bit picture after the gain to a new one
    of the same shape; several threads call it at once. `publish` is an endpoint, or None.
    `on_frame` gets each finished frame, in order, on a worker thread. When workers fall behind, a
    `live` pipeline drops its oldest waiting frame and counts it; otherwise `push` waits.
    """

    def __init__(
        self,
        enhancer: str | Callable[[Image], Image] = "auto",
        *,
        publish: str | None = "tcp://127.0.0.1:5555",
        on_frame: Callable[[Frame], object] | None = None,
        name: str = "stream",
        live: bool = True,
        workers: int | None = None,
        range: str | None = None,
        scale: float | None = None,
        offset: float | None = None,
        key: PathLike | None = None,
        allow: Sequence[PathLike] = (),
        insecure: bool = False,
    ) -> None:
        own = None if isinstance(enhancer, str) else _chain_of(enhancer)
        settings = picture_settings({"enhancer": "none" if own else enhancer, "range": range})
        processor = Processor(settings, live=live, chain=own)
        workers = pick(SharedSettings, {"workers": workers}).workers or default_workers()
        given = pick(SourceOptions, {"scale": scale, "offset": offset})
        self._calibration = Linear(given.scale, given.offset or 0.0) if given.scale else None
        self._name = check_name(name)
        self._live = live
        self._timeline = Timeline(name)
        self._pushed = 0
        self._pushing = threading.RLock()  # a signal handler may close within a push
        self._abandoned = threading.Event()
        self._closed = False
        self._publisher = None
        sinks: list[Callable[[Frame], Any]] = []
        with contextlib.ExitStack() as exits:
            if publish is not None:
                keys = ServerKeys.load(
                    key, [allow] if isinstance(allow, str | os.PathLike) else allow
                )
                publisher = Publisher(publish, [name], keys=keys, insecure=insecure)
                self._publisher = exits.enter_context(publisher)
                sinks.append(publisher.publish)
            if on_frame:
                sinks.append(_guarded(on_frame, shares_pixels=publish is not None))
            self._stream = Stream(
                exits.enter_context(Pool(workers)), processor, sinks, strict=not live
            )
            self._exits = exits.pop_all()
        if self._publisher:
            self._publisher.describe = lambda name: self._stream.describe()
        self._process = os.getpid()
        atexit.register(self._close_at_exit)

    @property
    def dropped(self) -> int:
        """How many pushed frames were dropped, for want of time or through an error."""
        return self._stream.dropped

    def push(
        self,
        raw: Image | Frame,
        *,
        time_ns: int | None = None,
        meta: dict[str, Any] | None = None,
        copy: bool = True,
    ) -> None:
        """Add a 2-D uint8 or uint16 array, or a frame from `open_source`.

        Gain is smoothed by `time_ns`. Without it a live pipeline uses the clock, and any other
        assumes 30 Hz. `copy=False` is quicker, if you will never write to the array again.
        """
        given = raw if isinstance(raw, Frame) else Frame(raw=raw, index=self._pushed)
        frame = Frame(
            index=given.index,
            time_ns=int(time_ns or given.time_ns),
            raw=np.array(as_image(given.raw, "a frame"), copy=copy or None),
            meta={**given.meta, **(meta or {})},
            calibration=self._calibration or given.calibration,
        )
        check_meta(frame.meta)
        with self._pushing:
            if self._closed:
                raise UsageError("this pipeline is closed")
            if self._stream.error:
                raise self._stream.error
            if not self._pushed:
                self._begin(frame)
            clock = frame.time_ns / 1e9 or (time.monotonic() if self._live else None)
            self._timeline.place(frame, frame.meta.get("media_time", clock))
            frame.time_ns = frame.time_ns or time.time_ns()
            if self._publisher and not self._live:
                self._publisher.wait_for_followers(self._name, self._abandoned)
            self._stream.submit(frame, self._timeline.seconds, wait=not self._live)
            self._pushed += 1

    def close(self) -> None:
        """Finish the frames under way, and tell subscribers that the stream has ended."""
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self._close_at_exit)
        with self._exits:
            state = "stopped"  # also if Ctrl-C cuts the wait short
            try:
                if self._drain():
                    state = "ended"
            finally:
                if self._publisher and self._stream.error:
                    self._publisher.set_state(self._name, "failed", redact(str(self._stream.error)))
                elif self._publisher:
                    self._publisher.set_state(self._name, state)
            if self._publisher:
                self._publisher.linger(self._abandoned)
        if self._stream.error and not self._abandoned.is_set():
            raise self._stream.error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        if kind is not None:
            self._abandoned.set()
        self.close()

    def _drain(self) -> bool:
        """Wait for another thread's push too. Returns whether this is the stream's proper end."""
        if self._abandoned.is_set():
            self._stream.lane.drain(1)
            return False
        with self._pushing:
            pass  # not held while draining, so that a later push is refused at once
        return self._stream.lane.drain()

    def _close_at_exit(self) -> None:
        if os.getpid() != self._process:  # a forked child has none of the workers
            return
        if hasattr(sys, "last_value"):  # an exception, or Ctrl-C, is ending the program
            self._abandoned.set()
        self.close()

    def _begin(self, frame: Frame) -> None:
        assert frame.raw is not None
        warm_up(self._stream.processor.settings, frame.raw.dtype.name)
        if self._publisher:
            self._publisher.set_state(self._name, "live")


def _chain_of(function: Callable[[Image], Image]) -> Chain:
    if not callable(function):
        raise UsageError(f"the enhancer must be a spec or a function, not {function!r}")

    def apply(image: Image, params: Params) -> Image:
        # It may draw on its input, or return a buffer that it will use again.
        result = as_image(function(image.copy()), "your enhancer's result")
        if result.shape != image.shape or result.dtype != image.dtype:
            raise UsageError(
                f"your enhancer must return {image.dtype} of shape {image.shape}, "
                f"not {result.dtype} of shape {result.shape}"
            )
        return result.copy()

    return (Step("custom", Method(summary="The user's own", apply=apply), Params()),)


def _guarded(on_frame: Callable[[Frame], object], shares_pixels: bool) -> Callable[[Frame], object]:
    """The replay buffer keeps published frames, so the user must get a copy to draw on."""
    return (lambda frame: on_frame(deepcopy(frame))) if shares_pixels else on_frame
