"""The viewer on thin links: from the publisher, and to the page."""

from playwright.sync_api import expect

from streamer.palettes import palette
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
