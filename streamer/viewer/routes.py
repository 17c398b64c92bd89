"""The viewer's URLs."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import Any

from aiohttp import web

from streamer.palettes import PALETTES, palette
from streamer.viewer import exports, monitoring
from streamer.viewer.access import Access
from streamer.viewer.guard import remember
from streamer.viewer.hub import Hub
from streamer.viewer.page_link import MAX_MESSAGE_BYTES, PageLink
from streamer.viewer.playback.routes import PlaybackRoutes
from streamer.viewer.playback.shelf import Shelf

MAX_WATCHERS = 64

_STATIC = Path(__file__).with_name("static")
# Not `mimetypes`: on Windows it asks the registry, which may call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Routes:
    """The handlers of the viewer's URLs."""

    def __init__(
        self, hub: Hub, access: Access, history: Path | None, shelves: Sequence[Shelf]
    ) -> None:
        self._playback = PlaybackRoutes(shelves, niceness=10 if hub.subscriptions else 0)
        self._has_recordings = bool(shelves)
        self._history = history
        self._hub = hub
        self._access = access
        self._files = {
            path.relative_to(_STATIC).as_posix(): path.read_bytes()
            for path in _STATIC.rglob("*")
            if path.suffix in _TYPES
        }

    def table(self) -> list[web.RouteDef]:
        return [
            *self._history_routes(),
            *self._playback.table(),
            web.get("/", self._page),
            web.get("/page/link", self._link),
            web.get("/page/setup.json", self._setup),
            web.get("/page/enhancers.json", self._enhancers),
            web.get("/page/{name:.+}", self._static),
            web.get("/stream.mjpg", self._mjpeg),
            web.get("/snapshot.jpg", self._snapshot),
            web.get("/snapshot.png", self._snapshot),
            web.get("/metrics", self._metrics),
            web.get("/healthz", self._health),
        ]

    def close(self) -> None:
        self._playback.close()

    def _history_routes(self) -> list[web.RouteDef]:
        if self._history is None:
            return []
        from streamer.viewer.history_routes import HistoryRoutes

        return HistoryRoutes(self._history, self._access).table()

    async def _page(self, request: web.Request) -> web.Response:
        if (
            self._has_recordings
            and not self._hub.subscriptions
            and "recording" not in request.query
        ):
            raise web.HTTPSeeOther("?recording=")
        response = self._file("index.html")
        remember(response, request, self._access)
        return response

    async def _static(self, request: web.Request) -> web.Response:
        return self._file(request.match_info["name"])

    async def _setup(self, request: web.Request) -> web.Response:
        return web.json_response(
            {
                "palettes": {name: palette(name).tobytes().hex() for name in PALETTES},
                "has_token": self._access.token is not None,
                "has_live": bool(self._hub.subscriptions),
                "has_recordings": self._has_recordings,
                "playback_refusal": self._playback.refusal(),
                "has_history": self._history is not None,
            }
        )

    async def _enhancers(self, request: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(_describe_methods))

    async def _link(self, request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(max_msg_size=MAX_MESSAGE_BYTES, compress=False, timeout=1)
        if "recording" in request.query:
            await self._playback.link(request, socket)
            return socket
        async with self._watcher() as news:
            await socket.prepare(request)
            await PageLink(socket, self._hub, news, self._access.may_steer(request.headers)).run()
        return socket

    async def _mjpeg(self, request: web.Request) -> web.StreamResponse:
        async with self._watcher() as news:
            return await exports.mjpeg(request, self._hub, news)

    async def _snapshot(self, request: web.Request) -> web.Response:
        async with self._hub.client() as news:
            return await exports.snapshot(request, self._hub, news)

    async def _metrics(self, request: web.Request) -> web.Response:
        async with self._hub.client():
            return monitoring.metrics(self._hub)

    async def _health(self, request: web.Request) -> web.Response:
        async with self._hub.client():
            return monitoring.health(self._hub, "verbose" in request.query)

    def _file(self, name: str) -> web.Response:
        if name not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[Path(name).suffix]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    @contextlib.asynccontextmanager
    async def _watcher(self) -> AsyncIterator[asyncio.Event]:
        if self._hub.watchers >= MAX_WATCHERS:
            raise web.HTTPServiceUnavailable(
                text=f"the limit of {MAX_WATCHERS} pages and MJPEG clients is reached\n"
            )
        self._hub.watchers += 1
        try:
            async with self._hub.client() as news:
                yield news
        finally:
            self._hub.watchers -= 1


def _describe_methods() -> list[dict[str, Any]]:
    from streamer.enhancers.spec import describe_methods  # loads Numba and every method

    return describe_methods()
