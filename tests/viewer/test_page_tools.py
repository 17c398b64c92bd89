"""The page's tools, by mouse and by touch, against a real run."""

import json
import re
import threading

import numpy as np
import pytest
from playwright.sync_api import expect

import streamer
from streamer.cli.run import _own_subscription
from streamer.engine.pipeline_file import load_run
from streamer.engine.run import Run
from tests.support import wait_until
from tests.viewer.rigs import HEIGHT, ODD_NAME, WIDTH, counts

CALIBRATED = {"scale": 0.01, "offset": -273.15}
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@pytest.fixture
def play(serve, exits, tmp_path, monkeypatch):
    """Starts a run with a page, and returns its stream and the page's address."""
    monkeypatch.chdir(tmp_path)
    np.save("clip.npy", [counts()] * 2)

    def start(source="clip.npy", **flags):
        flags |= {"publish": None, "view": True, "enhancer": "none", "loop": True, "fps": 10}
        run = exits.enter_context(Run(*load_run(source, flags), threading.Event()))
        exits.callback(run.finish)
        exits.callback(run.stop.set)
        site = serve(subscriptions=[_own_subscription(run)])
        run.start()
        return next(iter(run.streams.values())), site.url

    return start


def on_screen(page, *pixels):
    box = page.locator(".picture").bounding_box()
    return [
        (box["x"] + (x + 0.5) / WIDTH * box["width"], box["y"] + (y + 0.5) / HEIGHT * box["height"])
        for x, y in pixels
    ]


def drag(page, *pixels):
    start, end = on_screen(page, *pixels)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def swipe(page, *fingers):
    """Each finger is the pixel where it starts, and the one where it ends."""
    paths, browser = [on_screen(page, *f) for f in fingers], page.context.new_cdp_session(page)
    for kind, share in ("touchStart", 0), ("touchMove", 0.5), ("touchMove", 1):
        points = [
            {"x": x + share * (to_x - x), "y": y + share * (to_y - y), "id": finger}
            for finger, ((x, y), (to_x, to_y)) in enumerate(paths)
        ]
        browser.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    browser.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def enter(page, selector, text):
    page.fill(selector, text)
    page.press(selector, "Enter")


def holds(stream, expected):
    def regions():
        return {name: region.settings() for name, region in stream.picture.settings.regions.items()}

    wait_until(lambda: regions() == expected)


def box(x, y, width, height, unit="C"):
    return {"x": x, "y": y, "width": width, "height": height, "unit": unit}


def test_by_mouse(play, open_page, tmp_path):
    stream, url = play(**CALIBRATED)
    page = open_page(url)
    expect(page.locator(".state")).to_have_text("Playback")
    page.click(".edit")
    drag(page, (20, 30), (59, 49))
    holds(stream, {"Region 1": box(20, 30, 40, 20)})
    drag(page, (30, 40), (40, 45))
    drag(page, (69, 54), (79, 64))  # by a corner
    enter(page, "#region-name", ODD_NAME)
    page.click("#fahrenheit")
    enter(page, "[name=below]", "77")
    low = box(30, 35, 50, 30) | {"below": 25}
    holds(stream, {ODD_NAME: low})
    expect(page.locator(".region.raised")).to_have_text(f"{ODD_NAME} · min 74.0 °F")
    enter(page, "[name=above]", "50")
    expect(page.locator("#regions-outcome")).to_contain_text("always be in alarm")
    enter(page, "[name=above]", "")
    expect(page.locator("#regions-outcome")).to_be_empty()

    page.select_option("[name=target]", "On")
    expect(page.locator("[name=target]")).to_have_value("true")
    holds(stream, {ODD_NAME: low | {"target": True}})
    page.select_option("[name=target]", "Off")
    holds(stream, {ODD_NAME: low})

    page.click("#draw-polygon")
    for at in on_screen(page, (100, 20), (140, 20), (120, 80), (100, 20)):
        page.mouse.click(*at)
    drag(page, (120, 20), (120, 10))  # the dot on an edge
    enter(page, "[name=difference]", "9")
    corners = [(100, 20), (120, 10), (140, 20), (120, 80)]
    warmer = {"polygon": corners, "unit": "C", "difference": 5, "versus": ODD_NAME}
    holds(stream, {ODD_NAME: low, "Region 1": warmer})
    page.click("#save-regions")
    expect(page.locator("#save-state")).to_have_text("No unsaved changes.")
    saved = json.loads((tmp_path / "streamer.regions.json").read_text("utf-8"))
    assert list(saved["streams"]["clip"]) == [ODD_NAME, "Region 1"]
    page.click("#delete-region")
    holds(stream, {ODD_NAME: low})
    page.click("#close-editor")
    page.click("#celsius")

    page.mouse.move(*on_screen(page, (80, 60))[0])
    page.keyboard.down("Control")
    page.mouse.wheel(0, -300)
    page.keyboard.up("Control")
    expect(page.locator(".zoom-reset")).to_have_text("1.5×")
    before = on_screen(page, (80, 50))[0]
    drag(page, (80, 60), (80, 50))
    assert on_screen(page, (80, 60))[0] == pytest.approx(before, abs=1)
    page.mouse.move(*on_screen(page, (90, 70))[0])
    expect(page.locator(".probe")).to_have_text("29.7 °C")
    page.click(".measure")
    drag(page, (50, 60), (100, 60))
    expect(page.locator(".profile span")).to_have_text(["30.6 °C", "25.6 °C"])

    page.click(".record")
    expect(page.locator(".recording")).to_have_text(re.compile(r"REC 0:(?!00)"))
    page.click(".record")
    expect(page.locator(".notes")).to_contain_text("to manual-clip-")
    expect(page.locator(".recording")).to_be_hidden()
    with streamer.open_source(next(tmp_path.glob("manual-clip-*.mkv"))) as source:
        assert np.array_equal(next(source).raw, counts())


def test_by_touch_on_a_phone_and_in_counts(play, open_page):
    stream, url = play(region=["all:above=40000"])
    page = open_page(url, **PHONE)
    expect(page.locator(".notes")).to_contain_text("no calibration, so limits are in counts")
    expect(page.locator(".region")).to_have_text("all · max 31024")
    page.tap(".notes button")
    page.tap(".edit")
    swipe(page, [(20, 30), (79, 89)])
    swipe(page, [(50, 60), (60, 50)])
    holds(stream, {"all": {"above": 40000}, "Region 1": box(30, 20, 60, 60, "counts")})
    swipe(page, [(70, 60), (60, 60)], [(90, 60), (100, 60)])  # a pinch draws and moves nothing
    expect(page.locator(".zoom-reset")).to_have_text("2.0×")
    page.tap(".zoom-reset")
    page.tap("#draw-polygon")
    for at in on_screen(page, (100, 20), (140, 20), (120, 80), (120, 80)):
        page.touchscreen.tap(*at)
    page.touchscreen.tap(*on_screen(page, (50, 50))[0])
    expect(page.locator("#region-name")).to_have_value("Region 1")
    page.tap("#delete-region")
    triangle = {"polygon": [(100, 20), (140, 20), (120, 80)], "unit": "counts"}
    holds(stream, {"all": {"above": 40000}, "Region 2": triangle})
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_recording_is_playback_with_its_time_and_alarms(play, open_page):
    regions, noon = {"pan": {"above": 30}}, 1_700_049_600 * 10**9
    with streamer.Pipeline(
        "none", publish=None, live=False, regions=regions, record="a.mkv", **CALIBRATED
    ) as pipeline:
        pipeline.push(counts(), time_ns=noon)
    page = open_page(play("a.mkv")[1], timezone_id="UTC", locale="en-GB")
    expect(page.locator(".state")).to_have_text("Playback")
    expect(page.locator(".captured")).to_have_text("Captured 15 Nov 2023, 12:00:00")
    expect(page.locator(".region.raised")).to_have_text("pan · max 37.1 °C")
    expect(page.locator(".of-after .ticks span").last).to_contain_text("37.")


def test_without_control_the_buttons_say_why(serve, camera, open_page):
    page = open_page(serve(camera).url)
    expect(page.locator(".state")).to_have_text("Live")
    for button in (".edit", ".record"):
        page.click(button)
        expect(page.locator(".notes")).to_contain_text("add --allow-control")
        page.click(".notes button")
    expect(page.locator("#editor")).to_be_hidden()
