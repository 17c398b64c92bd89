import asyncio
import contextlib
import json

import aiohttp
import pytest

from tests.viewer.rigs import LOW, TOKEN


class Page:
    """Speaks as the page does, but acknowledges frames only when told to."""

    def __init__(self, socket):
        self.socket = socket
        self.frames = []

    async def ask(self, ask, **values):
        await self.socket.send_json({"ask": ask, **values})

    async def next(self, kind):
        while True:
            data = (await self.socket.receive(60)).data
            if isinstance(data, bytes):
                message = json.loads(data[4 : 4 + int.from_bytes(data[:4])]) | {"kind": "frame"}
                self.frames.append(message)
            elif (message := json.loads(data))["kind"] == "report":
                await self.ask("heard")
            if message["kind"] == kind:
                return message


@contextlib.asynccontextmanager
async def connect(site):
    async with (
        aiohttp.ClientSession() as session,
        session.ws_connect(f"{site.url}page/link?token={TOKEN}") as socket,
    ):
        page = Page(socket)
        page.ids = [stream["id"] for stream in (await page.next("report"))["streams"]]
        await page.ask("watch", streams=page.ids)
        yield page


def test_a_slow_page_gets_fewer_frames_never_older_ones(serve, camera):
    async def watch(site):
        async with connect(site) as slow, connect(site) as quick:
            first = await slow.next("frame")
            for _ in range(15):
                await quick.ask("drawn", serial=(await quick.next("frame"))["serial"])
            await slow.ask("drawn", serial=first["serial"])
            assert (await slow.next("frame"))["index"] >= quick.frames[-1]["index"]

    asyncio.run(watch(serve(camera)))


def test_streams_take_turns_on_a_slow_page(serve, make_camera):
    async def watch(site):
        async with connect(site) as page:
            for _ in range(6):
                frame = await page.next("frame")
                await asyncio.sleep(0.21)
                await page.ask("drawn", serial=frame["serial"])
            assert [frame["id"] for frame in page.frames] == 2 * page.ids

    asyncio.run(watch(serve(make_camera("a", "b", "c"))))


def test_a_reading_is_of_the_frame_that_the_page_has(serve, camera):
    async def probe(site):
        async with connect(site) as page:
            frame = await page.next("frame")
            camera.raw = camera.raw + 500
            for _ in range(3):
                await page.next("report")
            await page.ask("probe", stream=frame["id"], at=[3, 4])
            assert (await page.next("reading"))["reading"]["counts"] == LOW + 34
            await page.ask("probe", stream=frame["id"], at=[160, 0])
            assert (await page.next("reading"))["reading"] is None

    asyncio.run(probe(serve(camera)))


@pytest.mark.parametrize(
    ("publisher_allows", "host", "viewer_allows", "refusal"),
    [
        (True, "127.0.0.1", False, None),
        (False, "127.0.0.1", True, "to the publisher (streamer run)."),
        (True, "0.0.0.0", False, "--allow-control to the command that serves this page."),
        (True, "0.0.0.0", True, None),
    ],
)
def test_the_server_holds_the_control_policy(
    serve, make_camera, publisher_allows, host, viewer_allows, refusal
):
    async def change(site):
        async with connect(site) as page:
            await page.ask("change", stream=page.ids[0], enhancer="mabhe")
            return (await page.next("changed"))["error"]

    camera, changes = make_camera(allow_control=publisher_allows), []
    camera.publisher.change = lambda *change: changes.append(change)
    error = asyncio.run(change(serve(camera, host=host, token=TOKEN, allow_control=viewer_allows)))
    assert changes == ([] if refusal else [("yard", {"enhancer": "mabhe"})])
    assert error.endswith(refusal) if refusal else not error


def test_a_bad_message_ends_only_its_own_link(serve, camera, caplog):
    async def garble(site):
        async with connect(site) as good:
            for text in ("{", '{"ask":"probe","stream":1,"at":[-1,0]}', "[" * 8000, " " * 9000):
                async with connect(site) as page:
                    await page.socket.send_str(text)
                    async for _ in page.socket:
                        pass
                    assert page.socket.closed
            await good.next("frame")

    asyncio.run(garble(serve(camera)))
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
