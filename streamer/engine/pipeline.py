"""The engine, driven by a user's own capture loop."""

import atexit
import os
import sys
import threading
import time
from collections.abc import Callable
from copy import deepcopy
from typing import Any, Self

from streamer import meta as keys
from streamer.capture.options import CORRECTIONS, SourceOptions
from streamer.engine.engine import Engine
from streamer.engine.pushed import PushedFrames
from streamer.engine.settings import (
    SHARED_KEYS,
    STREAM_KEYS,
    SharedSettings,
    check_keys,
    pick,
    stream_settings,
)
from streamer.enhancers.method import Method, Params
from streamer.enhancers.spec import Chain, Step
from streamer.errors import UsageError
from streamer.frame import Frame, Image, as_image
from streamer.status import SinkHealth
from streamer.wire.messages import check_name

_FOR_PUSHED_FRAMES = ("flip", "rotate", "scale", "offset", *CORRECTIONS)
_FOR_RUN_ALONE = {
    *("source", "fps", "loop", "frames", "view", "http"),
    *(key for key in SourceOptions.__struct_fields__ if key not in _FOR_PUSHED_FRAMES),
}


class Pipeline:
    """A stream of the frames that you push: enhanced, measured, and published or handed back.

    `enhancer` is a spec, or your own function from the 8-bit picture after the gain to a new one
    of the same shape; several threads call it at once. `publish` is an endpoint, or None.
    `on_frame` gets each finished frame, in order, on a worker thread. When workers fall behind, a
    `live` pipeline drops its oldest waiting frame and counts it; otherwise `push` waits. The other
    keywords are the settings of a pipeline file, such as `regions={"door": {"above": 45}}`,
    `denoise=False` or `record="door.mkv"`.
    """

    def __init__(
        self,
        enhancer: str | Callable[[Image], Image] = "auto",
        *,
        publish: str | None = "tcp://127.0.0.1:5555",
        on_frame: Callable[[Frame], object] | None = None,
        name: str = "stream",
        live: bool = True,
        **settings: Any,
    ) -> None:
        own = None if isinstance(enhancer, str) else _chain_of(enhancer)
        check_keys(settings, [*STREAM_KEYS, *SHARED_KEYS])
        if misplaced := _FOR_RUN_ALONE & settings.keys():
            raise UsageError(f"{min(misplaced)} is a setting of `streamer run`, not of a Pipeline")
        values = {key: value for key, value in settings.items() if value is not None}
        values |= {"source": "", "enhancer": "none" if own else enhancer, "publish": publish}
        stream = stream_settings({k: v for k, v in values.items() if k not in SHARED_KEYS})
        self._source = PushedFrames(check_name(name), stream.source, live)
        self._on_frame = on_frame
        self._engine = Engine(
            pick(SharedSettings, values),
            {name: stream},
            threading.Event(),
            live=live,
            on_frame=on_frame and self._hand_over,
        )
        self._stream = self._engine.streams[name]
        if own:
            self._stream.picture.use(own)
        self._live = live
        self._pushed = 0
        self._pushing = threading.RLock()  # a signal handler may close within a push
        self._abandoned = self._closed = False
        self._process = os.getpid()
        self._engine.__enter__()
        atexit.register(self._close_at_exit)

    @property
    def dropped(self) -> int:
        """How many pushed frames were dropped, for want of time or through an error."""
        return self._stream.dropped

    @property
    def sinks(self) -> dict[str, SinkHealth]:
        """The `state`, `reason` and `lost` frames of each place that frames go, by its name."""
        return self._stream.describe()["sinks"]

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
        frame, stream = self._source.take(given, time_ns, meta or {}, copy), self._stream
        with self._pushing:
            if self._closed:
                raise UsageError("this pipeline is closed")
            if stream.error:
                raise stream.error
            stream.warm_up(frame)
            if (clock := keys.MEDIA_TIME.get(frame)) is None:
                clock = frame.time_ns / 1e9 or (time.monotonic() if self._live else None)
            stream.timeline.place(frame, clock)
            self._source.stamp(frame)
            if not self._live:
                stream.wait_for_sinks()
            stream.push(frame, wait=not self._live)
            self._pushed += 1

    def close(self) -> None:
        """Finish the frames under way, and tell subscribers that the stream has ended."""
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self._close_at_exit)
        try:
            if self._abandoned:
                self._engine.stop.set()
            else:
                with self._pushing:
                    pass  # another thread's push is waited for, and a later one refused at once
            self._stream.end(grace=1)
            failure = self._engine.finish()
        finally:
            self._engine.__exit__()
        if failure and not self._abandoned:
            raise failure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        self._abandoned |= kind is not None
        self.close()

    def _close_at_exit(self) -> None:
        if os.getpid() == self._process:  # a forked child has none of the workers
            self._abandoned = hasattr(sys, "last_value")  # ended by an exception or Ctrl-C
            self.close()

    def _hand_over(self, frame: Frame) -> None:
        """The replay buffer keeps published frames, so the user must get a copy to draw on."""
        assert self._on_frame is not None
        self._on_frame(deepcopy(frame) if self._engine.publishes else frame)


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
