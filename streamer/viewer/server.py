"""The event loop, and the limits on connections."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from aiohttp import web

from streamer.viewer.access import Access
from streamer.viewer.guard import add_headers, guard
from streamer.viewer.hub import Hub
from streamer.viewer.playback.shelf import Shelf
from streamer.viewer.routes import Routes
from streamer.viewer.subscription import Subscription

MAX_CONNECTIONS = 256
STRANGER_SECONDS = 10
_UNSENT_BYTES = 16384
_BUFFERED_BYTES = 65536

# aiohttp would log each garbled request, with whatever token it holds. The guard logs our faults.
_unheard = logging.Logger("unheard", logging.CRITICAL + 1)


async def serve(
    listener: socket.socket,
    stop_signal: socket.socket,
    access: Access,
    subscriptions: Sequence[Subscription],
    history: Path | None,
    shelves: Sequence[Shelf],
) -> None:
    """Returns once the other end of `stop_signal` is closed."""
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(3, "viewer"))
    hub, lobby = Hub(subscriptions), _Lobby()
    app = web.Application(middlewares=[guard(access, lobby.admit)])
    app.on_response_prepare.append(add_headers)
    routes = Routes(hub, access, history, shelves)
    app.add_routes(routes.table())
    runner = web.AppRunner(
        app,
        access_log=None,
        logger=_unheard,
        handler_cancellation=True,
        keepalive_timeout=30,
        lingering_time=1,
        shutdown_timeout=0.2,
    )
    await runner.setup()
    server = runner.server
    assert server is not None
    accepting = await loop.create_server(lambda: lobby.receive(server), sock=listener)
    stop_signal.setblocking(False)
    async with asyncio.TaskGroup() as tasks:
        refreshing = tasks.create_task(hub.run())
        await loop.sock_recv(stop_signal, 1)
        refreshing.cancel()
    accepting.close()
    hub.close()
    await runner.cleanup()
    routes.close()


class _Lobby:
    """Connections that have not shown the token yet. They must not crowd out those that have."""

    def __init__(self) -> None:
        self._waiting: dict[web.RequestHandler, asyncio.TimerHandle] = {}

    def receive(self, server: web.Server) -> asyncio.Protocol:
        if max(len(server.connections), len(self._waiting)) >= MAX_CONNECTIONS:
            if not self._waiting:
                return _HangUp()
            self._turn_away(next(iter(self._waiting)))
        connection = server()
        loop = asyncio.get_running_loop()
        self._waiting[connection] = loop.call_later(STRANGER_SECONDS, self._turn_away, connection)
        return connection

    def admit(self, request: web.Request) -> None:
        if timer := self._waiting.pop(request.protocol, None):
            timer.cancel()
            if link := request.get_extra_info("socket"):
                _limit_backlog(link)

    def _turn_away(self, connection: web.RequestHandler) -> None:
        self._waiting.pop(connection).cancel()
        # In a burst, a connection gets its transport only on the loop's next turn.
        asyncio.get_running_loop().call_soon(_cut, connection)


def _limit_backlog(link: socket.socket) -> None:
    """Otherwise the system would hold megabytes of ageing frames for a slow client."""
    with contextlib.suppress(OSError):
        if option := getattr(socket, "TCP_NOTSENT_LOWAT", None):
            link.setsockopt(socket.IPPROTO_TCP, option, _UNSENT_BYTES)
        else:  # Windows can only limit the unsent bytes together with those on their way
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFERED_BYTES)


def _cut(connection: web.RequestHandler) -> None:
    if connection.transport:
        connection.transport.abort()


class _HangUp(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()
