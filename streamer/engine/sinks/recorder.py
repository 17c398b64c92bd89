"""`--record`: the recorder of `streamer record`, subscribed to its own engine's publisher."""

import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamer.engine.settings import SharedSettings, StreamSettings
from streamer.engine.sinks.sink import Sink
from streamer.engine.sinks.stream_files import stream_files
from streamer.recording.budget import Budget
from streamer.recording.follower import Follower
from streamer.recording.options import parse_size
from streamer.recording.streams import StreamRecorders
from streamer.status import SinkHealth
from streamer.wire.publisher import Publisher

_CATCH_UP_SECONDS = 0.7


class RecorderSink(Sink):
    """A recorder for each stream. Streams that name one file get one each, and share its budget."""

    def __init__(self, shared: SharedSettings, streams: Mapping[str, StreamSettings]) -> None:
        budgets: dict[Path, Budget] = {}
        self._files: dict[str, StreamRecorders] = {}
        self._followers: list[Follower] = []
        for name, output, path in stream_files(streams, "record"):
            options, overwrite = streams[name].recording, streams[name].play.overwrite
            if options.budget is not None and output not in budgets:
                budgets[output] = Budget(output, parse_size(options.budget))
            budget = None if options.budget is None else budgets[output]
            self._files[name] = StreamRecorders(path, options, overwrite=overwrite, budget=budget)
            self._files[name].begin([name])

    def open(self, publisher: Publisher) -> None:
        for name, files in self._files.items():
            subscriber = publisher.subscribe_locally(
                mode="all", raw=files.needs_counts, timeout=None, stream=name, stop_is_end=True
            )
            self._followers.append(Follower(subscriber, files))

    def health(self, stream: str) -> SinkHealth | None:
        return self._files[stream].recorders[stream].health() if stream in self._files else None

    def describe(self, stream: str) -> dict[str, Any]:
        files = self._files.get(stream)
        return {"clips": list(files.recorders[stream].clips)} if files else {}

    def close(self, stop: threading.Event) -> None:
        for follower in self._followers:
            follower.wait(stop)
        deadline = time.monotonic() + _CATCH_UP_SECONDS
        for follower in self._followers:
            follower.cut_off(deadline)
        if failures := [failure for follower in self._followers if (failure := follower.join())]:
            raise failures[0]
