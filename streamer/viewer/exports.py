"""MJPEG and snapshots, for players and home-automation tools."""

import asyncio
import re
import time
from collections.abc import Mapping
from urllib.parse import quote

from aiohttp import web

from streamer.errors import UsageError, suggest
from streamer.palettes import palette
from streamer.viewer import pictures
from streamer.viewer.channel import FLOWING, Channel
from streamer.viewer.hub import Hub

_NOTICES = {
    "live": "",
    "shutter": "SHUTTER",
    "reconnecting": "RECONNECTING",
    "ended": "ENDED",
    "stopped": "STOPPED",
}
_REPEAT_SECONDS = 0.2  # players give up on a silent stream, or keep showing its last frame
_FIRST_FRAME_SECONDS = 5
_STUCK_SECONDS = 30
_BOUNDARY = b"--frame\r\n"


async def snapshot(request: web.Request, hub: Hub, news: asyncio.Event) -> web.Response:
    channel, colours = _find(hub, request.query), _palette(request.query)
    await hub.wait_for(
        news, lambda: channel.state(time.monotonic()) != "waiting", _FIRST_FRAME_SECONDS
    )
    png = request.path.endswith(".png")
    suffix, state = ".png" if png else ".jpg", channel.state(time.monotonic())
    name = download_stem(channel.name) or "stream"
    file = quote(f"{name}-{time.strftime('%Y%m%d-%H%M%S')}{suffix}")
    # A stale stream is no HTTP error: on those, dashboards keep showing the last good picture.
    return web.Response(
        body=await _picture(channel, state, colours, suffix),
        content_type="image/png" if png else "image/jpeg",
        headers={
            "X-Stream-State": state,
            "Content-Disposition": f"inline; filename*=UTF-8''{file}",
        },
    )


async def mjpeg(request: web.Request, hub: Hub, news: asyncio.Event) -> web.StreamResponse:
    channel, colours = _find(hub, request.query), _palette(request.query)
    pause = _pause(request.query)
    response = web.StreamResponse()
    response.headers["Content-Type"] = "multipart/x-mixed-replace; boundary=frame"
    writer = await response.prepare(request)
    if request.method == "HEAD" or writer is None or request.transport is None:
        return response
    request.transport.set_write_buffer_limits(0)  # so that draining waits for the last byte
    await response.write(_BOUNDARY)
    shown, sent_at, due = None, 0.0, 0.0
    while not hub.closing:
        news.clear()
        now = time.monotonic()
        channel = hub.channels.get((channel.source, channel.name), channel)
        state = channel.state(now)
        if (channel.newest, state) == shown and (
            state in FLOWING or now - sent_at < _REPEAT_SECONDS
        ):
            await news.wait()
            continue
        shown, sent_at, due = (channel.newest, state), now, max(due + pause, now + pause / 2)
        async with asyncio.timeout(_STUCK_SECONDS):
            await response.write(_part(await _picture(channel, state, colours, ".jpg"), state))
            await writer.drain()
        await asyncio.sleep(due - time.monotonic())
    await response.write(_part(await _picture(channel, "stopped", colours, ".jpg"), "stopped"))
    return response


def download_stem(name: str) -> str:
    """The name as any system takes it for a file. It may come out empty."""
    return re.sub(r"[^\w-]+", "_", name)[:50].strip("_")


def _part(jpeg: bytes, state: str) -> bytes:
    """It ends with the next boundary, since browsers show a part only when they see that."""
    head = f"Content-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\nX-Stream-State: {state}"
    return b"".join((head.encode(), b"\r\n\r\n", jpeg, b"\r\n", _BOUNDARY))


async def _picture(channel: Channel, state: str, colours: str, suffix: str) -> bytes:
    arguments = colours, suffix, _NOTICES.get(state, "NO SIGNAL")
    if channel.newest is None:
        return await asyncio.to_thread(pictures.for_export, None, *arguments)
    return await channel.newest.make(pictures.for_export, *arguments)


def _find(hub: Hub, query: Mapping[str, str]) -> Channel:
    if not hub.channels:
        raise web.HTTPServiceUnavailable(text="no stream has been heard of yet\n")
    name, source = query.get("stream"), query.get("source")
    offered = [c for c in hub.channels.values() if source in (None, str(c.source))]
    found = [channel for channel in offered if name in (None, channel.name)]
    if len(found) == 1:
        return found[0]
    if not found:
        hint = suggest((name or "")[:100], [channel.name for channel in offered])
        raise web.HTTPNotFound(text=f"there is no such stream; {hint}\n")
    if name is None:
        raise UsageError(f"add ?stream=NAME; {suggest('', [c.name for c in found])}")
    choices = ", ".join(f"&source={c.source} for {c.subscription.endpoint}" for c in found)
    raise UsageError(f"several endpoints have a stream of that name; add {choices}")


def _palette(query: Mapping[str, str]) -> str:
    name = query.get("palette", "white-hot")[:40].strip().lower()
    palette(name)
    return name


def _pause(query: Mapping[str, str]) -> float:
    """The least time between frames."""
    try:
        fps = float(query.get("fps", 1000))
    except ValueError:
        fps = 0
    if not 0.1 <= fps <= 1000:
        raise UsageError("fps must be a number from 0.1 to 1000")
    return 1 / fps
