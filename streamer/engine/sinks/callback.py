"""Frames to a function."""

from collections.abc import Callable

from streamer.engine.sinks.sink import Sink
from streamer.frame import Frame


class CallbackSink(Sink):
    """A function as a sink. It comes last, and a slow one slows its stream."""

    def __init__(self, function: Callable[[Frame], object]) -> None:
        self._function = function

    def take(self, frame: Frame) -> None:
        self._function(frame)
