"""One page's WebSocket.

The page gets JSON text, and frames as binary: a 4-byte length, a JSON header, the picture as JPEG,
then "before" as JPEG if it was asked for. A stream that the page takes as video has a fragment of
MP4 in their place. It acknowledges frames and reports, and gets no more
until it does, so nothing queues for a slow one.
"""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web
from msgspec import Meta

from streamer import readout
from streamer.colour_scale import measured_scale
from streamer.errors import StreamerError
from streamer.redaction import redact
from streamer.viewer import pictures, reports
from streamer.viewer.channel import CachedFrame, Channel
from streamer.viewer.credit import Credit
from streamer.viewer.hub import Hub
from streamer.viewer.peeks import Peeks
from streamer.viewer.subscription import MAX_STREAMS
from streamer.wire.requests import CHANGEABLE

if TYPE_CHECKING:
    from streamer.viewer.page_video import PageVideo

MAX_MESSAGE_BYTES = 8192
_REPORT_SECONDS = 0.25
_SILENT_SECONDS = 60  # a page that has acknowledged nothing for so long is gone

_Ids = Annotated[list[int], Meta(max_length=MAX_STREAMS)]
_Pixel = Annotated[int, Meta(ge=0)]


class _Ask(msgspec.Struct, tag_field="ask", tag=str.lower):
    pass


class Drawn(_Ask):
    """The page's word that a frame is on the screen."""

    serial: int


class Heard(_Ask):
    """The page's word that the last report has arrived."""


class Watch(_Ask):
    """The streams whose frames the page wants."""

    streams: _Ids
    before: _Ids = []
    video: _Ids = []  # those that it would take as H.264
    selected: int | None = None


class Probe(_Ask):
    """The pixel whose reading the page wants."""

    stream: int
    at: tuple[_Pixel, _Pixel] | None


class Line(_Ask):
    """The line whose profile the page wants."""

    stream: int
    ends: tuple[tuple[_Pixel, _Pixel], tuple[_Pixel, _Pixel]] | None


class Change(_Ask):
    """The page's request to change a stream's settings, which are the message's other fields."""

    stream: int


_decoder = msgspec.json.Decoder(Drawn | Heard | Watch | Probe | Line | Change)


class PageLink:
    """The conversation with one page."""

    def __init__(
        self, socket: web.WebSocketResponse, hub: Hub, news: asyncio.Event, may_steer: bool
    ) -> None:
        self._socket = socket
        self._hub = hub
        self._news = news
        self._may_steer = may_steer
        self._credit = Credit()
        self._video: PageVideo | None = None
        self._watch = Watch([])
        self._shown: dict[int, CachedFrame] = {}  # the stream served longest ago comes first
        self._probes: dict[int, tuple[int, int]] = {}
        self._lines: dict[int, readout.Ends] = {}
        self._peeks = Peeks(self._tell_peeked)
        self._answers: dict[tuple[str, int], dict[str, Any]] = {}
        self._changing: asyncio.Task[None] | None = None
        self._report_heard = True
        self._reported_at = 0.0
        self._last_event = 0
        self._delay: float | None = None

    async def run(self) -> None:
        jobs = [asyncio.create_task(self._listen()), asyncio.create_task(self._send())]
        try:
            done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
            for job in done:
                job.result()
        finally:
            self._video = None  # its encoders are free for other pages at once
            for job in jobs:
                job.cancel()
            await asyncio.gather(*jobs, return_exceptions=True)

    async def _listen(self) -> None:
        while True:
            message = await self._socket.receive(_SILENT_SECONDS)
            if message.type != WSMsgType.TEXT:
                return
            try:
                self._hear(message.data)
            except (msgspec.DecodeError, RecursionError):
                await self._socket.close(code=WSCloseCode.POLICY_VIOLATION, message=b"bad message")
                return
            self._news.set()

    def _hear(self, message: str) -> None:
        ask = _decoder.decode(message)
        if isinstance(ask, Drawn):
            self._delay = self._credit.acknowledge(ask.serial, time.monotonic()) or self._delay
            if self._video:
                self._video.acknowledge(ask.serial, time.monotonic())
        elif isinstance(ask, Heard):
            self._report_heard = True
        elif isinstance(ask, Watch):
            kept = set(ask.streams) - (set(ask.before) - set(self._watch.before))
            self._shown = {id: cached for id, cached in self._shown.items() if id in kept}
            if ask.selected != self._watch.selected:
                self._reported_at = 0.0
            self._watch = ask
            if ask.video and not self._video:
                from streamer.viewer import page_video

                self._video = page_video.PageVideo()
        elif isinstance(ask, Probe):
            self._probes.pop(ask.stream, None)
            if ask.at and ask.stream in self._channels():
                self._probes[ask.stream] = ask.at
                self._answer_from_shown("reading", ask.stream)
        elif isinstance(ask, Line):
            self._lines.pop(ask.stream, None)
            if ask.ends and ask.stream in self._channels():
                self._lines[ask.stream] = ask.ends
                self._answer_from_shown("profile", ask.stream)
        elif isinstance(ask, Change):
            fields = msgspec.json.decode(message)
            self._begin_change(ask, {key: fields[key] for key in CHANGEABLE if key in fields})

    def _answer_from_shown(self, kind: str, id: int) -> None:
        if cached := self._shown.get(id):
            self._answer(kind, id, **{kind: self._read(kind, self._channels()[id], cached)})

    def _read(self, kind: str, channel: Channel, cached: CachedFrame) -> Any:
        """The "reading" or the "profile" that the page has asked for."""
        if kind == "reading":
            x, y = at = self._probes[channel.id]
            line, read = (at, at), partial(readout.reading, x=x, y=y)
        else:
            line = self._lines[channel.id]
            read = partial(readout.line_profile, ends=line)
        if cached.frame.h264 is None:
            return read(cached.frame)
        return self._peeks.latest(kind, channel, cached.frame, line, read)

    def _tell_peeked(self, kind: str, id: int, result: Any) -> None:
        if kind != "scale":  # which goes with the next frame
            self._answer(kind, id, **{kind: result})

    def _begin_change(self, ask: Change, patch: dict[str, Any]) -> None:
        if (channel := self._channels().get(ask.stream)) is None:
            self._answer("changed", 0, error="that stream is gone")
        elif problem := reports.control_problem(channel, self._may_steer):
            self._answer("changed", channel.id, error=problem)
        elif self._changing and not self._changing.done():
            self._answer("changed", channel.id, error="another change is under way; try again")
        else:
            self._changing = asyncio.create_task(self._change(channel, patch))

    async def _change(self, channel: Channel, patch: dict[str, Any]) -> None:
        error = ""
        own_thread = ThreadPoolExecutor(1)  # compiling takes long, and must not hold up encoding
        job = own_thread.submit(channel.subscription.change, channel.name, patch)
        own_thread.shutdown(wait=False)
        try:
            await asyncio.wrap_future(job)
        except StreamerError as refusal:
            error = redact(readout.text(str(refusal)))
        self._hub.refresh()
        self._answer("changed", channel.id, error=error)

    def _answer(self, kind: str, id: int, **values: Any) -> None:
        self._answers[kind, id] = {"kind": kind, "id": id, **values}
        self._news.set()

    def _channels(self) -> dict[int, Channel]:
        return {channel.id: channel for channel in self._hub.channels.values()}

    async def _send(self) -> None:
        while not self._hub.closing:
            self._news.clear()
            while self._answers:
                await self._send_json(self._answers.pop(next(iter(self._answers))))
            if self._report_heard and time.monotonic() - self._reported_at >= _REPORT_SECONDS:
                await self._send_report()
            if channel := self._next_channel():
                await self._send_frame(channel)
            else:
                await self._news.wait()
        await self._send_report()

    def _next_channel(self) -> Channel | None:
        in_flight = self._video.in_flight if self._video else 0
        takes_pictures = self._credit.has_room(len(self._watch.streams), apart=in_flight)
        if self._video:
            self._video.keep_only(self._watch.video)
        channels = self._channels()
        for id in [*(id for id in self._watch.streams if id not in self._shown), *self._shown]:
            channel = channels.get(id)
            if channel and channel.newest and channel.newest is not self._shown.get(id):
                video = self._video_for(channel)
                if video.has_room(time.monotonic()) if video else takes_pictures:
                    return channel
        return None

    def _video_for(self, channel: Channel) -> "PageVideo | None":
        video = self._video if channel.id in self._watch.video else None
        return video if video and video.takes(channel) else None

    async def _send_frame(self, channel: Channel) -> None:
        cached = channel.newest
        assert cached is not None
        self._shown.pop(channel.id, None)
        self._shown[channel.id] = cached
        about_video = None
        if video := self._video_for(channel):
            fragment, about_video = await video.encode(channel.id, cached)
            images = [fragment]
        else:
            images = [await cached.make(pictures.for_page, False)]
        if channel.id in self._watch.before and not video:
            images.append(await cached.make(pictures.for_page, True))
        header = await reports.describe_frame(channel, cached)
        for kind, asked in (("reading", self._probes), ("profile", self._lines)):
            if channel.id in asked:
                header[kind] = self._read(kind, channel, cached)
        if cached.frame.h264 is not None:
            header["can_peek"] = True
            if header["calibrated"] and not header["plain"]:
                scale = self._peeks.latest("scale", channel, cached.frame, None, measured_scale)
                header["measured_scale"] = scale
        header |= {"serial": self._credit.spend(time.monotonic()), "picture_bytes": len(images[0])}
        text = msgspec.json.encode(header | {"video": about_video})
        if video:
            video.note_sent(header["serial"], len(text) + len(images[0]), time.monotonic())
        await self._socket.send_bytes(b"".join((len(text).to_bytes(4), text, *images)))

    async def _send_report(self) -> None:
        selected = self._channels().get(self._watch.selected or 0)
        detail = selected and await reports.describe_in_detail(selected)
        now = self._reported_at = time.monotonic()
        self._report_heard = False
        events = [event for event in self._hub.events if event["serial"] > self._last_event]
        self._last_event = events[-1]["serial"] if events else self._last_event
        channels = self._hub.channels.values()
        await self._send_json(
            {
                "kind": "report",
                "subscriptions": reports.describe_subscriptions(self._hub),
                "streams": [reports.describe_stream(c, self._may_steer, now) for c in channels],
                "selected": selected and selected.id,
                "detail": detail,
                "events": events,
                "delay_ms": self._delay and self._delay * 1000,
            }
        )

    async def _send_json(self, message: dict[str, Any]) -> None:
        await self._socket.send_str(msgspec.json.encode(message).decode())
