"""True temperatures for a page whose frames came as video, and so without counts."""

import asyncio
import dataclasses
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from streamer.frame import Frame
from streamer.viewer.channel import Channel
from streamer.wire.samples import Ends, places

_PAUSE_SECONDS = {"reading": 0.05, "profile": 0.25, "scale": 2.0}  # they share the thin link
_GRACE_SECONDS = 1.0  # past its pause, after which a result is too old to show
_waiters = ThreadPoolExecutor(32, "peek")  # apart from the threads that encode


class _Wish(NamedTuple):
    channel: Channel
    frame: Frame
    line: Ends | None
    read: Callable[[Frame], Any]


class Peeks:
    """One page's requests to publishers for the few counts that it shows.

    `on_result` is given the kind, the channel's id and the result.
    """

    def __init__(self, on_result: Callable[[str, int, Any], None]) -> None:
        self._on_result = on_result
        self._wishes: dict[tuple[str, int], _Wish] = {}
        self._results: dict[tuple[str, int], tuple[Any, float]] = {}
        self._tasks: dict[tuple[str, int], asyncio.Task[None]] = {}

    def latest(
        self,
        kind: str,
        channel: Channel,
        frame: Frame,
        line: Ends | None,
        read: Callable[[Frame], Any],
    ) -> Any:
        """The last result, at once. The next is what `read` makes of this frame's counts."""
        key = kind, channel.id
        self._wishes[key] = _Wish(channel, frame, line, read)
        if key not in self._tasks:
            self._tasks[key] = asyncio.create_task(self._fetch(*key))
        result, fetched = self._results.get(key, (None, 0.0))
        is_fresh = time.monotonic() - fetched < _PAUSE_SECONDS[kind] + _GRACE_SECONDS
        return result if is_fresh else None

    async def _fetch(self, kind: str, id: int) -> None:
        loop = asyncio.get_running_loop()
        try:
            while wish := self._wishes.pop((kind, id), None):
                result = await loop.run_in_executor(_waiters, _grant, wish)
                self._results[kind, id] = result, time.monotonic()
                self._on_result(kind, id, result)
                await asyncio.sleep(_PAUSE_SECONDS[kind])
        finally:
            del self._tasks[kind, id]


def _grant(wish: _Wish) -> Any:
    frame = wish.frame
    assert frame.image is not None
    if (counts := wish.channel.subscription.peek(frame, wish.line)) is None:
        return None
    where = places(frame.image.shape, wish.line)
    if wish.line is None:
        return wish.read(dataclasses.replace(frame, raw=counts, image=frame.image[where]))
    raw = np.zeros(frame.image.shape, np.uint16)
    raw[where] = counts
    return wish.read(dataclasses.replace(frame, raw=raw))
