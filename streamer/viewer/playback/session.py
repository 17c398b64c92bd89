"""One page's playback. To the page's own hub it is a subscription, whose publisher is a deck."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import Any, NoReturn

import msgspec

from streamer.errors import StreamerError
from streamer.viewer.playback.hosted import Hosted
from streamer.viewer.playback.messages import (
    MAX_STEPS,
    Layout,
    Open,
    Play,
    Read,
    Seek,
    Shown,
    Skip,
)
from streamer.viewer.subscription import Subscription
from streamer.wire.messages import Status

_LEAST_INTERVAL = 1 / 40  # seconds between frames; faster playing passes frames over
_LONGEST_WAIT = 2.0  # for the next frame: a longer gap is jumped
_SETTLE_SECONDS = 0.2
_REFRESH_SECONDS = 2.0


class Session(Subscription):
    """The transport. It follows only the latest wish of each kind, so asks cannot pile up."""

    can_pause = True

    def __init__(self, deck: Hosted) -> None:
        super().__init__("", _no_subscriber)
        self.deck = deck
        self.layout: Layout | None = None
        self.on_layout: Callable[[bool], None] = lambda is_new: None
        self.tell: Callable[..., None] = lambda kind, id, **values: None
        self._loop = asyncio.get_running_loop()
        self._asked = asyncio.Event()
        self._opening: Open | None = None
        self._reading: Read | None = None
        self._seeking: float | None = None
        self._steps = 0
        self._speed = 0.0
        self._origin: float | None = None  # when the first frame would have played
        self._shown: Shown | None = None
        self._is_settled = True
        self._refresh_at = 0.0
        self._problem = "Opening…"

    def hear(self, ask: Open | Seek | Skip | Play | Read) -> None:
        if isinstance(ask, Open):
            self._opening, self._reading, self._seeking = ask, None, None
            self._steps, self._speed = 0, 0
        elif isinstance(ask, Seek):
            self._seeking, self._steps = ask.seconds, 0
        elif isinstance(ask, Skip):
            self._steps = min(max(self._steps + ask.frames, -MAX_STEPS), MAX_STEPS)
        elif isinstance(ask, Play):
            self._speed = ask.speed
        else:
            self._reading = ask
        self._origin = None
        self._asked.set()

    async def recover(self, error: StreamerError) -> None:
        if self._shown and self.deck.has_died:
            raise ConnectionAbortedError  # the page connects again, and returns to its place
        self._problem, self._is_settled = str(error), True
        self._refresh_at = time.monotonic() + _REFRESH_SECONDS
        self._stop()

    async def take_turn(self) -> None:
        self._asked.clear()
        if opening := self._opening:
            self._opening = None
            await self._open(opening)
        elif self.layout is None:
            await self._asked.wait()
        elif reading := self._reading:
            self._reading = None
            await self._read_as(reading)
        elif (seconds := self._seeking) is not None:
            self._seeking = None
            self._show(await self.deck.call("seek", seconds))
        elif steps := self._steps:
            self._steps = 0
            self._show(await self.deck.call("step", steps))
        elif self._speed and self._shown:
            await self._play(self._shown.frame.footage_time, self._speed)
        elif not self._is_settled:
            await self._settle()
        elif not await self._is_asked_within(_REFRESH_SECONDS / 2):
            await self.deck.call("release")
            await self._refresh()

    async def _open(self, ask: Open) -> None:
        self.layout = self._shown = None
        self._problem = "Opening…"
        self.on_layout(True)
        self.layout = layout = await self.deck.call("open", ask.recording)
        seconds, note = ask.seconds, ""
        if (
            ask.time_ms
            and (seconds := await self.deck.call("place_of_time", ask.time_ms * 10**6)) is None
        ):
            note = "That moment is not in the footage; it may have been deleted."
            if not layout.told["first_ms"]:
                note = "This footage has no capture times, so that moment cannot be found."
        if self._seeking is None:
            self._seeking = seconds or 0.0
        self.tell("layout", 0, **layout.told, note=note)
        self.on_layout(False)

    async def _read_as(self, ask: Read) -> None:
        try:
            await self.deck.call("read_as", msgspec.structs.asdict(ask))
        except StreamerError as error:
            self.tell("read", 0, error=str(error))
        else:
            self.tell("read", 0, error="")
            self._show_again()

    async def _play(self, place: float, speed: float) -> None:
        await self._refresh()
        if self._asked.is_set():
            return
        now = time.monotonic()
        origin = self._origin = now - place / speed if self._origin is None else self._origin
        shown = await self.deck.call("advance", (now + _LEAST_INTERVAL - origin) * speed)
        if shown is None:
            self._origin = None
            if self.layout and self.layout.told["growing"]:
                await self._is_asked_within(0.25)
            elif not self._asked.is_set():
                self._stop()
            return
        wait = origin + shown.frame.footage_time / speed - time.monotonic()
        if wait > _LONGEST_WAIT:
            self._origin = None
        await self._is_asked_within(min(wait, _LONGEST_WAIT))
        if self._seeking is None and self._opening is None:
            self._show(shown)

    async def _settle(self) -> None:
        """A seek shows its frame at once. Left alone, it gets the lead-in that a run would have."""
        is_done = await self._is_asked_within(_SETTLE_SECONDS)
        while not (is_done or self._asked.is_set()):
            is_done, shown = await self.deck.call("settle")
            self._show(shown)
            self._is_settled = is_done

    async def _refresh(self) -> None:
        if (started := time.monotonic()) < self._refresh_at:
            return
        earlier, self.layout = self.layout, await self.deck.call("refresh")
        now = time.monotonic()
        self._refresh_at = now + max(_REFRESH_SECONDS, 20 * (now - started))
        if self.layout and self.layout != earlier:
            self.tell("layout", 0, **self.layout.told, note="")
            self.on_layout(False)

    async def _is_asked_within(self, seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._asked.wait(), max(seconds, 0))
        return self._asked.is_set()

    def _show(self, shown: Shown | None) -> None:
        if shown is None:
            return
        earlier, self._shown = self._shown, shown
        self._problem, self._is_settled = "", False
        if earlier is None or (earlier.file, earlier.surface) != (shown.file, shown.surface):
            self.tell("file", 0, name=shown.file, surface=shown.surface)
        self._newest[shown.frame.stream] = shown.frame, time.monotonic()
        self.on_frame()

    def _show_again(self) -> None:
        if self._shown and self._seeking is None:
            self._seeking, self._origin = self._shown.frame.footage_time, None
            self._asked.set()

    def _stop(self) -> None:
        self._speed = 0
        self.tell("stopped", 0)

    async def _change(self, patch: dict[str, Any]) -> None:
        # Shown before the page hears that it is done, or its forms would jump back.
        self._show(await self.deck.call("change", patch))
        self._asked.set()

    # What the hub asks of a subscription.

    @property
    def is_open(self) -> bool:
        return True

    def statuses(self) -> dict[str, Status]:
        if self._shown is None:
            return {}
        name = self._shown.frame.stream
        fields: dict[str, Any] = self._shown.status | {"playback": True, "controllable": True}
        fields |= {"dropped": 0} | ({} if self._speed else {"fps": 0.0})
        return {name: Status(stream=name, run="playback", uptime=0, state="live", **fields)}

    def explain_silence(self) -> str:
        return self._problem[:1].upper() + self._problem[1:]

    def change(self, stream: str, patch: dict[str, Any]) -> None:
        asyncio.run_coroutine_threadsafe(self._change(patch), self._loop).result()


def _no_subscriber() -> NoReturn:
    raise AssertionError("a session is always open")
