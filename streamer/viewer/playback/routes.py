"""The URLs of playback."""

import asyncio
import contextlib
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import quote

from aiohttp import web

from streamer.errors import StreamerError
from streamer.viewer import exports
from streamer.viewer.hub import Hub
from streamer.viewer.playback.hosted import Hosted
from streamer.viewer.playback.link import PlaybackLink
from streamer.viewer.playback.orders import Orders
from streamer.viewer.playback.session import Session
from streamer.viewer.playback.shelf import Shelf

MAX_PAGES = 6  # each has a process
_WORKSHOP_NICENESS = 10  # thumbnails and downloads give way to scrubbing
_LINGER_SECONDS = 300  # the workshop's overviews are worth keeping for a page that comes back


class PlaybackRoutes:
    """The handlers. `niceness` lowers the priority of the pages' processes."""

    def __init__(self, shelves: Sequence[Shelf], niceness: int) -> None:
        self._shelves = shelves
        self._niceness = niceness
        self._pages: dict[str, tuple[Hub, Orders]] = {}
        self._workshop: Hosted | None = None
        self._users = 0
        self._closing: asyncio.TimerHandle | None = None
        self._listing: asyncio.Future[Any] | None = None

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/recordings.json", self._recordings),
            web.get("/playback/{key}/snapshot.png", self._snapshot),
            web.get("/playback/{key}/{name}", self._download),
        ]

    def close(self) -> None:
        if self._workshop:
            self._workshop.close()
        self._workshop = None

    def refusal(self) -> str:
        """Why no further page can play, if none can."""
        if len(self._pages) < MAX_PAGES:
            return ""
        return f"{MAX_PAGES} pages are playing already; close one, and this one starts"

    async def link(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        if refusal := self.refusal():
            raise web.HTTPServiceUnavailable(text=f"{refusal}\n")
        with contextlib.ExitStack() as exits:
            workshop = exits.enter_context(self._use_workshop())
            deck = Hosted("deck:Deck", self._shelves, niceness=self._niceness)
            exits.callback(deck.close)
            session = Session(deck)
            hub, orders = Hub([session]), Orders(session, workshop)
            exits.callback(orders.close)
            self._pages[orders.key] = hub, orders
            exits.callback(self._pages.pop, orders.key)
            await socket.prepare(request)
            loops = hub.run(), _take_turns(session), _take_turns(orders)
            jobs = [asyncio.create_task(loop) for loop in loops]
            exits.callback(lambda: [job.cancel() for job in jobs])
            async with hub.client() as news:
                link = PlaybackLink(socket, hub, news, session, orders)
                jobs.append(asyncio.create_task(link.run()))
                done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()

    async def _recordings(self, request: web.Request) -> web.Response:
        with self._use_workshop() as workshop:
            if self._listing is None or self._listing.done():  # requests share one look
                self._listing = workshop.call("titles")
            try:
                return web.json_response({"recordings": await asyncio.shield(self._listing)})
            except StreamerError as error:
                raise web.HTTPServiceUnavailable(text=f"{error}\n") from None

    async def _snapshot(self, request: web.Request) -> web.Response:
        hub, _ = self._page(request)
        async with hub.client() as news:
            return await exports.snapshot(request, hub, news)

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name = request.match_info["name"]
        if (path := self._page(request)[1].files.get(name)) is None:
            raise web.HTTPNotFound(text="that file has been replaced by a later one\n")
        disposition = f"attachment; filename*=UTF-8''{quote(name)}"
        return web.FileResponse(path, headers={"Content-Disposition": disposition})

    def _page(self, request: web.Request) -> tuple[Hub, Orders]:
        if (page := self._pages.get(request.match_info["key"])) is None:
            raise web.HTTPNotFound(text="the page that this belongs to has been closed\n")
        return page

    @contextlib.contextmanager
    def _use_workshop(self) -> Iterator[Hosted]:
        if self._closing:
            self._closing.cancel()
        if self._workshop is None:
            self._workshop = Hosted("workshop:Workshop", self._shelves, niceness=_WORKSHOP_NICENESS)
        self._users += 1
        try:
            yield self._workshop
        finally:
            self._users -= 1
            if not self._users:
                self._closing = asyncio.get_running_loop().call_later(_LINGER_SECONDS, self.close)


async def _take_turns(part: Session | Orders) -> None:
    """In each turn it does the most urgent thing that its page has asked for, or waits."""
    while True:
        try:
            await part.take_turn()
        except StreamerError as error:
            await part.recover(error)
