"""The page in Chromium, on frames that the test makes."""

import http.server
import math
import re
import threading
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import streamer
from streamer.palettes import palette
from streamer.status import SinkHealth
from streamer.viewer.credit import Credit
from tests.enhancers import choosy
from tests.support import free_endpoint, wait_until
from tests.viewer.rigs import HEIGHT, ODD_NAME, TOKEN, WIDTH, Site, counts, decode

OFFLINE = ("ERR_CONNECTION", "ERR_EMPTY_RESPONSE", "WebSocket connection to")


def wait_for_state(page, state):
    expect(page.locator(".tile").first).to_have_attribute("data-state", state)


def place_of(page, x, y):
    box = page.locator(".picture").first.bounding_box()
    across, down = (x + 0.5) / WIDTH, (y + 0.5) / HEIGHT
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def wait_for_colour(page, x, y, colour):
    """On the screen, and so behind whatever covers the picture."""

    def matches():
        left, top = place_of(page, x, y)
        shot = page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1})
        return np.abs(decode(shot)[0, 0].astype(int) - colour).max() <= 3

    wait_until(matches)


def test_pixels_change_in_the_palette_that_each_viewer_chose(serve, camera, open_page):
    site = serve(camera)
    page, other = open_page(site.url), open_page(site.url)
    wait_for_state(page, "live")
    wait_for_colour(page, 50, 60, palette("iron")[200])
    camera.level = 70
    for name in ("white-hot", "black-hot", "inferno", "rainbow"):
        page.select_option("#palette", name)
        wait_for_colour(page, 50, 60, palette(name)[70])
    wait_for_colour(other, 50, 60, palette("iron")[70])
    page.reload()
    wait_for_state(page, "live")
    wait_for_colour(page, 50, 60, palette("rainbow")[70])
    with page.expect_download() as download:
        page.keyboard.press("s")
    assert re.fullmatch(r"yard-\d{8}-\d{6}\.png", download.value.suggested_filename)
    assert (decode(Path(download.value.path()).read_bytes()) == palette("rainbow")[70]).all()


def test_the_slider_parts_before_from_after(serve, camera, open_page):
    page = open_page(serve(camera).url)
    wait_for_state(page, "live")
    page.select_option("#palette", "white-hot")
    page.get_by_role("button", name="Before and after").click()
    wait_for_colour(page, 40, 80, 255 * 480 / 2000)
    wait_for_colour(page, 110, 80, 200)
    page.mouse.move(*place_of(page, 80, 60))
    page.mouse.down()
    page.mouse.move(*place_of(page, 140, 60))
    page.mouse.up()
    wait_for_colour(page, 110, 80, 255 * 1180 / 2000)
    page.keyboard.press("Home")
    wait_for_colour(page, 40, 80, 200)


def test_temperatures_come_from_the_counts(serve, open_page, exits):
    endpoint, stop = free_endpoint(), threading.Event()
    inverting = streamer.Pipeline(
        np.invert, publish=endpoint, scale=0.01, offset=-273.15, range="20:40C", workers=1
    )
    inverting.endpoint = endpoint

    def push():
        with inverting:
            while not stop.wait(0.05):
                inverting.push(counts())

    threading.Thread(target=push).start()
    exits.callback(stop.set)
    page = open_page(serve(inverting).url)
    wait_for_state(page, "live")
    expect(page.locator(".mark.hot")).to_have_text("37.1 °C")
    expect(page.locator(".mark.cold")).to_have_text("20.0 °C")
    spot = page.locator(".mark.hot").bounding_box()
    assert (spot["x"] + 7, spot["y"] + 7) == pytest.approx(place_of(page, 159, 119), abs=1)
    for x, y, reading in ((0, 0, "20.0 °C"), (159, 0, "35.9 °C"), (100, 50, "30.5 °C")):
        page.mouse.move(*place_of(page, x, y))
        expect(page.locator(".probe")).to_have_text(reading)
    page.keyboard.press("u")
    expect(page.locator(".probe")).to_have_text("86.9 °F")
    page.keyboard.press("u")

    page.mouse.move(0, 0)
    expect(page.locator(".probe")).to_be_hidden()
    for key in ("1", "ArrowRight", "ArrowRight", "Shift+ArrowDown"):
        page.keyboard.press(key)
    expect(page.locator(".probe")).to_have_text("28.8 °C")  # at 81, 70

    # This enhancer shows the coldest as white, and the scale says so.
    expect(page.locator(".of-after")).to_contain_text("approximate")
    expect(page.locator(".of-after .ticks span").last).to_have_text(re.compile(r"20\.\d to 20\.\d"))
    page.keyboard.press("b")
    expect(page.locator(".of-before .ticks span")).to_have_text(
        ["≤ 20.0", "25.0", "30.0", "35.0", "≥ 40.0"]
    )


def test_the_scale_claims_no_more_than_is_known(serve, camera, open_page):
    page = open_page(serve(camera, jpeg=True).url)
    legend = page.locator(".of-after")
    expect(legend).to_have_text("CoolerWarmerEnhanced colours are not temperatures")
    expect(page.locator(".compare")).to_be_hidden()
    page.mouse.move(*place_of(page, 50, 50))
    camera.meta = camera.meta | {"enhancer": "none"}
    expect(legend).to_contain_text("≥ 40.0°C, exact scale")
    expect(page.locator(".probe")).to_be_hidden()
    camera.calibration, camera.metrics = None, {}
    expect(legend).to_contain_text("Not calibrated")
    expect(page.locator("#temperatures")).to_be_hidden()
    assert "°" not in page.locator(".tile").inner_text()


def test_a_frozen_picture_never_looks_live(serve, make_camera, open_page, monkeypatch):
    camera = make_camera()
    site = serve(camera)
    page = open_page(site.url, tolerated=OFFLINE)
    veil = page.locator(".veil")

    def expect_veil(text):
        expect(veil).to_contain_text(text)
        expect(veil).to_be_visible()
        expect(page.locator(".mark.hot")).to_be_hidden()

    wait_for_state(page, "live")
    camera.meta = camera.meta | {"shutter": True}
    expect_veil("Shutter")
    camera.meta = camera.meta | {"shutter": False}
    expect(veil).to_be_hidden()
    with monkeypatch.context() as patch:
        patch.setattr(Credit, "has_room", lambda *_, **__: False)  # only reports get through
        expect_veil("Delayed")
        expect(page.locator("#link-banner")).to_be_hidden()
    expect(veil).to_be_hidden()
    camera.paused = True
    expect_veil("No signal")
    expect(page).to_have_title("No signal · Thermal Streamer")
    camera.tell("reconnecting", "the cable is out")
    expect_veil("ReconnectingThe cable is out")
    camera.close()
    wait_for_state(page, "lost")
    camera = make_camera(endpoint=camera.endpoint)
    expect(veil).to_be_hidden()

    site.viewer.stop()
    expect_veil("This page is reconnecting")
    camera.level = 30
    serve(camera, port=site.port)
    wait_for_colour(page, 50, 60, palette("iron")[30])
    expect(page.locator("#link-banner")).to_be_hidden()


def test_alarms_regions_and_position(serve, camera, open_page):
    site = serve(camera)
    camera.announce("alarm_cleared", region="earlier")
    camera.meta = camera.meta | {
        "regions": {"door": [40, 30, 80, 60]},
        "position": {"latitude": -33.5, "longitude": 18.25, "relative_altitude": 60},
    }
    camera.metrics = camera.metrics | {"door.min_c": 1, "door.mean_c": 2, "door.max_c": 50}
    page = open_page(site.url)
    expect(page.locator(".region")).to_have_text("door · max 50.0 °C")
    box = page.locator(".region").bounding_box()
    assert (box["x"], box["y"]) == pytest.approx(place_of(page, 39.5, 29.5), abs=1)
    expect(page.locator("#regions tbody tr > *")).to_have_text(["door", "1.0", "2.0", "50.0"])
    expect(page.locator("#position dd")).to_have_text(["33.500000° S", "18.250000° E", "60.0 m"])
    expect(page.locator("#delivery b")).to_contain_text(["20.0 fps", "0", "4.00 ms"])

    camera.status["alarms"] = ["door"]
    camera.announce("alarm", region="door", statistic="max", value_c=50, limit_c=45)
    expect(page.get_by_role("alert")).to_have_text("Alarm: door on yard")
    expect(page.locator(".region.raised")).to_be_visible()
    expect(page).to_have_title("ALARM · Thermal Streamer")
    camera.status["alarms"] = []
    expect(page.locator("#alarm-banner")).to_be_hidden()
    expect(page.locator("#events b")).to_have_text(["Alarm: door", "Cleared: earlier"])
    expect(page.locator("#events li").first).to_contain_text("max 50.0 °C, limit 45.0 °C")

    wide = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator(".region small")).to_be_visible()
    boxes = camera.meta["regions"] | {"a": [1, 1, 9, 9], "b": [1, 20, 9, 9]}
    camera.meta = camera.meta | {"regions": boxes}
    expect(page.locator(".region bdi")).to_have_text(list(boxes))
    expect(page.locator(".region small").first).to_be_hidden()
    camera.status["alarms"] = ["door"]
    expect(page.locator(".region.raised small")).to_be_visible()
    camera.status["alarms"] = []
    page.set_viewport_size(wide)


def test_a_target_is_enlarged_from_its_place_in_a_frame_that_was_shrunk(serve, camera, open_page):
    picture = np.zeros((96, 4096), np.uint8)
    picture[40:56, 3000:3016] = 255
    camera.paint, camera.raw = lambda index: picture, picture
    camera.meta["targets"] = [{"id": 1, "x": 3000, "y": 40, "width": 16, "height": 16, "score": 5}]
    page = open_page(serve(camera).url)
    page.click(".next-target")
    middle = "canvas => canvas.getContext('2d').getImageData(160, 160, 1, 1).data[0]"
    assert page.locator(".loupe canvas").evaluate(middle) > 240


def test_a_peers_text_stays_text_and_its_nonsense_breaks_nothing(serve, make_camera, open_page):
    camera = make_camera(ODD_NAME)
    camera.status |= {"alarms": [ODD_NAME], "faults": {ODD_NAME: 1}, "enhancer": f"{ODD_NAME}:=+,"}
    camera.meta = {"range": "x", "regions": {ODD_NAME: [0, 0, 9, 9], "b": 3}, "position": [1]}
    camera.metrics = {ODD_NAME: 1e308, "__proto__": -1e308, "max_c": math.nan, "hot_x": -5}
    page = open_page(serve(camera).url)
    wait_for_state(page, "live")
    camera.announce(ODD_NAME, region=[ODD_NAME], value_c="hot")
    expect(page.locator(".tile h2")).to_have_text(ODD_NAME)
    for selector in ("#alarm-banner", ".region", "#faults", "#quality", "#events", "#steps"):
        expect(page.locator(selector)).to_contain_text(ODD_NAME)
    expect(page.locator("#control-problem")).to_contain_text("add --allow-control to the publisher")
    expect(page.locator("#spec")).to_be_disabled()
    camera.paint = lambda index: np.full((1, 3), 10, np.uint8)  # and its counts no longer fit
    expect(page.locator("#panel-size")).to_have_text("3 × 1")
    camera.tell("failed", ODD_NAME)
    expect(page.locator(".veil")).to_contain_text(ODD_NAME)
    assert page.locator("img[src=x]").count() == 0


def test_a_grid_of_namesakes_and_one_that_fills_the_screen(serve, make_camera, open_page):
    first, second = make_camera("yard", "gate 10", "gate 9"), make_camera("yard")
    page = open_page(serve(first, second).url)
    expect(page.locator("#summary")).to_have_text("4 of 4 streams live")
    titles = [
        "gate 9",
        "gate 10",
        *(f"yard ({c.endpoint.removeprefix('tcp://')})" for c in (first, second)),
    ]
    expect(page.locator(".tile h2")).to_have_text(titles)
    page.keyboard.press("4")
    expect(page.locator("#panel-name")).to_have_text(titles[3])
    expect(page.locator("#mjpeg-url")).to_have_value(re.compile("stream=yard&source=2"))
    page.keyboard.press("f")
    expect(page.locator(".tile:visible h2")).to_have_text([titles[3]])
    assert page.locator(".filled").bounding_box() == {"x": 0, "y": 0, **page.viewport_size}
    page.keyboard.press("Escape")
    expect(page.locator(".tile[data-state=live]:visible")).to_have_count(4)


def test_on_a_phone_it_fits_and_a_tap_reads_the_temperature(serve, make_camera, open_page):
    url = serve(make_camera("a" * 100, "b")).url
    page = open_page(url, viewport={"width": 340, "height": 700}, is_mobile=True, has_touch=True)
    wait_for_state(page, "live")
    page.touchscreen.tap(*place_of(page, 100, 50))
    expect(page.locator(".probe").first).to_have_text(re.compile(r"30\.[456] °C"))
    assert page.evaluate("document.documentElement.scrollWidth") == 340


@pytest.fixture
def other_site():
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield Site(server.server_port)
        server.shutdown()


TRY_TO_WATCH = """async (url) => {
  const image = (route) => new Promise((done) => Object.assign(new Image(), {
    referrerPolicy: "no-referrer", src: url + route,
    onload: () => done(true), onerror: () => done(false)}));
  const link = new Promise((done) => Object.assign(
    new WebSocket(url.replace("http", "ws") + "page/link"),
    {onopen: () => done(true), onerror: () => done(false)}));
  return Promise.all([image("snapshot.jpg"), image("stream.mjpg"), link]);
}"""


@pytest.mark.parametrize(("host", "token"), [("127.0.0.1", None), ("cameras.test", TOKEN)])
def test_another_site_cannot_watch(serve, camera, open_page, other_site, host, token):
    url = f"http://{host}:{serve(camera, token=token).port}/"
    page = open_page(f"{url}?token={TOKEN}", tolerated=("Failed to load", "WebSocket connection"))
    wait_for_state(page, "live")
    assert page.url == url
    assert page.evaluate(TRY_TO_WATCH, url) == [True] * 3
    page.goto(f"http://{host}:{other_site.port}/")  # the same host, so it sends our cookie
    assert page.evaluate(TRY_TO_WATCH, url) == [False] * 3


def test_a_failing_sink_shows_with_its_reason(serve, camera, open_page):
    camera.status["sinks"] = {"recorder": SinkHealth("waiting", "for an alarm")}
    page = open_page(serve(camera).url)
    expect(page.locator("#sinks li")).to_have_text("RecorderWaitingFor an alarm")
    expect(page.locator("#sink-banner")).to_be_hidden()
    camera.status["sinks"] = {"recorder": SinkHealth("failing", ODD_NAME, 12)}
    expect(page.locator("#sink-banner")).to_have_text(
        f"Recorder of yard: {ODD_NAME} · 12 frames lost"
    )
    camera.status["sinks"] = {"recorder": SinkHealth(lost=12)}
    expect(page.locator("#sink-banner")).to_be_hidden()
    expect(page.locator("#sinks li")).to_have_text("RecorderOK12 frames lost")


def test_a_literal_parameter_is_a_menu(serve, make_camera, open_page, monkeypatch):
    choosy.install(monkeypatch)
    camera = make_camera(allow_control=True)
    camera.status["enhancer"] = "turn:by=4"
    camera.publisher.change = lambda name, patch: camera.status.update(patch)
    page = open_page(serve(camera).url)
    expect(page.locator("#step-0-by")).to_have_value("4")
    page.select_option("#step-0-way", label="Left")
    wait_until(lambda: camera.status["enhancer"] == "turn:by=4,way=left")
