"""The URLs of the history: its events, their pictures, and the trends."""

import asyncio
import sqlite3
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from aiohttp import web

from streamer.errors import StreamerError, UsageError
from streamer.monitor.history import events, trends
from streamer.monitor.history.database import reading, writing
from streamer.readout import number
from streamer.viewer.access import Access

Result = TypeVar("Result")

MAX_EVENTS = 500
_LAST_SECOND = 2**33
_LAST_NUMBER = 2**53


class HistoryRoutes:
    """The handlers. Each request has its own connection to the file, off the event loop."""

    def __init__(self, path: Path, access: Access) -> None:
        self._path = path
        self._access = access

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/history/events.json", self._events),
            web.get("/history/snapshots/{number:[0-9]{1,15}}.jpg", self._snapshot),
            web.get("/history/trends.json", self._trends),
            web.post("/history/acknowledge", self._acknowledge),
        ]

    async def _events(self, request: web.Request) -> web.Response:
        filters: dict[str, Any] = {
            "stream": request.query.get("stream"),
            "only_unacknowledged": "unacknowledged" in request.query,
            "before": int(_number(request, "before", _LAST_NUMBER, _LAST_NUMBER)),
            "limit": int(_number(request, "limit", 50, MAX_EVENTS)),
        }

        def look(database: sqlite3.Connection) -> dict[str, Any]:
            return {
                "events": [_describe_entry(e) for e in events.entries(database, **filters)],
                "unacknowledged": events.count_unacknowledged(database),
                "may_acknowledge": self._access.may_steer(request.headers),
            }

        return _json(await self._with(reading, look))

    async def _snapshot(self, request: web.Request) -> web.Response:
        number = int(request.match_info["number"])
        if jpeg := await self._with(reading, lambda database: events.snapshot(database, number)):
            return web.Response(body=jpeg, content_type="image/jpeg")
        raise web.HTTPNotFound(text="that event has no snapshot, or no longer has one\n")

    async def _trends(self, request: web.Request) -> web.Response:
        end = _number(request, "end", time.time(), _LAST_SECOND)
        start = _number(request, "start", end - _number(request, "span", 3600, end), end)
        stream, endpoint = request.query.get("stream"), request.query.get("endpoint")
        if stream is None:
            raise UsageError("name the stream, as ?stream=NAME")
        if end - start > trends.MAX_SPAN:
            raise UsageError(f"a span is {trends.MAX_SPAN // 86400} days at most")
        return _json(
            await self._with(reading, lambda db: trends.for_plot(db, stream, endpoint, start, end))
        )

    async def _acknowledge(self, request: web.Request) -> web.Response:
        if not self._access.may_steer(request.headers):
            raise web.HTTPForbidden(
                text="to acknowledge from here, the viewer needs --allow-control\n"
            )
        if len(keys := request.query.keys() & {"event", "through"}) != 1:
            raise UsageError(
                "give ?event=NUMBER for one event, or ?through=NUMBER for all up to it"
            )
        last = int(_number(request, keys.pop(), 0, _LAST_NUMBER))
        first = last if "event" in request.query else 0
        await self._with(writing, lambda database: events.acknowledge(database, first, last))
        return web.Response(status=204)

    async def _with(
        self,
        connect: Callable[[Path], AbstractContextManager[sqlite3.Connection]],
        job: Callable[[sqlite3.Connection], Result],
    ) -> Result:
        def run() -> Result:
            with connect(self._path) as database:
                return job(database)

        try:
            return await asyncio.to_thread(run)
        except StreamerError as error:
            reason = str(error).encode(errors="replace").decode()
            raise web.HTTPServiceUnavailable(text=f"{reason}\n") from None


def _describe_entry(entry: events.Entry) -> dict[str, Any]:
    notice = entry.notice
    return {
        "number": entry.number,
        "event": notice.event,
        "stream": notice.stream,
        "endpoint": notice.endpoint or notice.detail("endpoint"),
        "is_labelled": bool(notice.endpoint),
        "time_ms": notice.time_ns // 10**6,
        **{
            key: notice.detail(key)
            for key in ("region", "condition", "statistic", "sink", "reason")
        },
        **{key: getattr(notice, key) for key in ("value", "limit", "peak", "unit")},
        "arrived": number(notice.details.get("arrived")),
        "position": notice.position,
        "missed": bool(notice.details.get("missed")),
        "raised": entry.is_raised,
        "seconds": entry.seconds,
        "clip": entry.clip,
        "has_snapshot": entry.has_snapshot,
        "acknowledged_ms": entry.acknowledged_ns and entry.acknowledged_ns // 10**6,
        "unacknowledged": entry.is_unacknowledged,
    }


def _number(request: web.Request, name: str, otherwise: float, most: float) -> float:
    try:
        if 0 <= (value := float(request.query.get(name, otherwise))) <= most:
            return value
    except ValueError:
        pass
    raise UsageError(f"{name} must be a number from 0 to {most:.0f}")


def _json(value: Any) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), content_type="application/json")
