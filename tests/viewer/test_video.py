"""The viewer on thin links: from the publisher, and to the page."""

import re

import numpy as np
from playwright.sync_api import expect

from streamer.palettes import palette
from streamer.viewer.page_video import PageVideo
from tests.viewer.rigs import HEIGHT, TOKEN, WIDTH
from tests.viewer.test_page import place_of, wait_for_colour


def test_temperatures_are_true_though_only_video_comes(serve, camera, open_page):
    camera.paint = lambda index: ((camera.raw - camera.raw.min()) // 7).astype("uint8")
    page = open_page(serve(camera, video=True).url)
    expect(page.locator(".of-after")).to_contain_text("9 in 10 pixels")
    page.mouse.move(*place_of(page, 50, 60))
    expect(page.locator(".probe")).to_contain_text("25.6")
    camera.paint, camera.raw = lambda index: (0 * camera.raw + 70).astype("uint8"), camera.raw + 500
    expect(page.locator(".probe")).to_contain_text("30.6")
    wait_for_colour(page, 20, 90, palette("iron")[70])
    page.click(".measure")
    expect(page.locator(".profile figcaption")).to_contain_text("Mean 33.")
    expect(page.locator(".compare")).to_be_hidden()


def numbered(index):
    """Its level tells its index, and its sides are odd."""
    return np.full((HEIGHT - 1, WIDTH - 1), 20 + 10 * (index % 22), np.uint8)


WATCH = """() => new Promise((resolve) => {
  const tile = document.querySelector(".tile"), seen = [];
  const canvas = tile.querySelector(".picture canvas");
  new MutationObserver(() => {
    const [level] = canvas.getContext("2d").getImageData(9, 9, 1, 1).data;
    if (seen.push([Number(tile.dataset.index), level, canvas.width]) === 25) resolve(seen);
  }).observe(tile, { attributeFilter: ["data-index"] });
})"""


def test_a_page_beyond_loopback_plays_video_and_falls_back_by_itself(serve, camera, open_page):
    camera.paint, camera.raw = numbered, camera.raw[1:, 1:]
    boxes = [
        {"id": id, "x": 30 * id, "y": 90, "width": 2, "height": 2, "score": 5} for id in (1, 2)
    ]
    camera.meta["targets"] = [boxes[0] | {"max_c": 30}, boxes[1]]
    site = serve(camera, token=TOKEN)
    page = open_page(f"http://camera.test:{site.port}/?token={TOKEN}")
    assert not page.evaluate("isSecureContext")
    tile = page.locator(".tile")
    expect(tile).to_have_attribute("data-form", "video")
    page.select_option("#palette", "white-hot")
    seen = page.evaluate(WATCH)
    assert all(abs(level - int(numbered(index)[0, 0])) <= 4 for index, level, _ in seen), seen
    assert {width for *_, width in seen} == {WIDTH - 1}

    expect(page.locator(".target")).to_have_text(["#1", "#2"])
    expect(page.locator(".trails polyline").first).to_have_attribute(
        "points", re.compile(" 31,91 ")
    )
    box, caption = page.locator(".target").first.bounding_box(), page.locator(".loupe figcaption")
    page.mouse.click(box["x"] - 10, box["y"])
    expect(caption).to_have_text("#1 · 30.0 °C")
    page.keyboard.press("t")
    expect(caption).to_have_text("#2")
    camera.meta["targets"] = []
    expect(caption).to_have_text("#2 · lost")
    page.keyboard.press("Escape")
    expect(caption).to_be_hidden()

    page.click(".compare")
    expect(tile).to_have_attribute("data-form", "jpeg")
    page.click(".compare")
    expect(tile).to_have_attribute("data-form", "video")
    page.evaluate("() => { SourceBuffer.prototype.appendBuffer = () => { throw Error('no') } }")
    expect(tile).to_have_attribute("data-form", "jpeg")
    expect(tile).to_have_attribute("data-state", "live")


def test_a_long_link_is_filled_but_a_queue_stops_the_frames():
    video = PageVideo()
    video.note_sent(1, 1000, 0.0)
    assert not video.has_room(0.1)
    video.acknowledge(1, 0.3)
    for serial in range(2, 12):
        assert video.has_room(1 + serial / 30)
        video.note_sent(serial, 1000, 1 + serial / 30)
    assert not video.has_room(1.7)
