"""Playback in a real browser, with its real processes."""

import csv
import json
import re
import threading

import msgspec
import pytest
from playwright.sync_api import expect

from streamer.cli.run import _own_subscription
from streamer.engine.pipeline_file import load_run
from streamer.engine.run import Run
from streamer.radiometry import Planck
from streamer.side_process import SideProcess
from streamer.viewer.playback import hosted, routes
from streamer.viewer.playback.offer import shelves_of_run
from streamer.viewer.playback.shelf import Shelf
from streamer.viewer.service import Viewer
from tests.recording.footage import read, record
from tests.support import wait_until
from tests.viewer.playback.footage import HEIGHT, WIDTH, celsius, frame, record_site
from tests.viewer.rigs import TOKEN, Site, decode

CAMERA = Planck(r1=17096.0, r2=0.0122, b=1428.0, f=1.0, o=-15000.0, emissivity=0.95)


@pytest.fixture
def offer(exits):
    def start(shelves, subscriptions=(), **options):
        site = Site()
        viewer = exits.enter_context(Viewer(f"127.0.0.1:{site.port}", **options))
        viewer.start(subscriptions, shelves)
        return site

    return start


def expect_frame(page, index):
    expect(page.locator(".tile")).to_have_attribute("data-index", str(index))


def on_picture(page, x, y):
    box = page.locator(".picture").bounding_box()
    return box["x"] + (x + 0.5) / WIDTH * box["width"], box["y"] + (y + 0.5) / HEIGHT * box[
        "height"
    ]


def downloaded(page, selector):
    with page.expect_download(timeout=60_000) as download:
        page.click(selector)
    return download.value.path()


def test_reviewing_a_folder(offer, open_page, tmp_path):
    record(tmp_path / "roof.mkv", [frame(0, calibration=CAMERA)])
    record_site(tmp_path)
    site = offer([Shelf(tmp_path)], token=TOKEN)
    page = open_page(f"{site.url}?token={TOKEN}", timezone_id="UTC")
    assert site.health() == "ok"
    other = open_page(f"{site.url}?token={TOKEN}&recording=site.mkv&t=0.5")
    expect_frame(page, 0)
    expect(page.locator("#marks-found")).to_have_text("1 alarm1 gap")

    for key, index in [(".", 1), ("ArrowRight", 2), (",", 1), ("End", 699), ("[", 30)]:
        page.keyboard.press(key)
        expect_frame(page, index)
    expect(page.locator(".alarm-tag")).to_be_visible()
    expect(page.locator("#alarm-banner")).to_be_hidden()
    page.keyboard.press("i")
    box = page.locator("#timeline").bounding_box()
    page.mouse.click(box["x"] + box["width"] * 6.45 / 9.9, box["y"] + 20)
    expect_frame(page, 665)
    page.keyboard.press("o")
    expect(page.locator("#span")).to_have_text("00:00:03 to 00:01:06 (0:03.5)")
    expect_frame(other, 5)

    page.mouse.click(*on_picture(page, 43, 30))
    expect(page.locator(".probe")).to_have_text(re.compile(r"(30\.9|31\.0) °C"))
    page.keyboard.press("b")
    expect(page.locator(".before")).to_be_visible()
    page.keyboard.press("l")
    expect(page.locator(".profile figcaption")).to_contain_text("Mean 29.8 °C")
    page.keyboard.press("l")
    page.fill("#spec", "none")
    page.press("#spec", "Enter")
    expect(page.locator("#steps select")).to_have_value("none")
    page.click(".edit")
    page.click("#draw-whole")
    page.click("#close-editor")
    expect(page.locator("#regions tbody th")).to_have_text(["door", "Region 1"])
    expect_frame(page, 665)

    page.click("#make-csv")
    expect(page.locator("#span-plot .u-label")).to_contain_text(["Region 1 max", "Spot 43 30 max"])
    with open(downloaded(page, "#download-csv"), encoding="utf-8-sig") as file:
        spot = [float(row["Spot 43 30.max_c"]) for row in csv.DictReader(file)]
    wanted = [*range(30, 60), *range(660, 666)]
    assert spot == pytest.approx([celsius(index, 43) for index in wanted], abs=1e-3)
    assert len(read(downloaded(page, "#make-mkv"))) == len(wanted)
    assert b"<trkpt" in downloaded(page, "#make-gpx").read_bytes()
    assert decode(downloaded(page, ".snapshot").read_bytes()).shape[:2] == (HEIGHT, WIDTH)

    other.select_option("#speed", "16")
    other.click("#play")
    expect_frame(other, 699)
    other.select_option("#titles", index=0)
    expect(other.locator("#emissivity")).to_have_value("0.95")
    for emissivity in (0.95, 0.5):
        other.fill("#emissivity", str(emissivity))
        other.press("#emissivity", "Enter")
        surface = msgspec.structs.replace(CAMERA, emissivity=emissivity)
        coldest = frame(0, calibration=surface).celsius().min()
        expect(other.locator("#min")).to_have_text(f"{coldest:.1f} °C")

    path = page.locator("#download-csv").get_attribute("href")
    assert [site.get(f"/{each}").status for each in (path, "recordings.json")] == [401, 401]
    assert site.get(f"/{path}?token={TOKEN}").status == 200
    assert site.get(f"/{path.rpartition('/')[0]}/..%2Fspan.csv?token={TOKEN}").status == 404
    titles = json.loads(site.get(f"/recordings.json?token={TOKEN}").text)["recordings"]
    assert [(title["name"], title["files"]) for title in titles] == [
        ("roof.mkv", 1),
        ("site.mkv", 5),
    ]


def test_an_event_of_a_run_opens_at_its_moment(offer, open_page, exits, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = [frame(index) for index in range(12)]
    for each in frames:
        each.raw += 3000 * (each.index >= 7)
    record("source.mkv", frames)
    flags = {"publish": None, "view": True, "enhancer": "none", "name": "gate", "history": "h.db"}
    flags |= {"record": "site.mkv", "region": ["all:above=45"], "loop": True}
    shared, (settings,) = load_run("source.mkv", flags)
    run = exits.enter_context(Run(shared, [settings], threading.Event()))
    exits.callback(run.finish)
    exits.callback(run.stop.set)
    shelves = shelves_of_run({"gate": settings.play})
    site = offer(shelves, [_own_subscription(run)], history="h.db")
    run.start()
    page = open_page(site.url)
    expect(page.locator("#other-page")).to_have_text("Recordings")

    def first_alarm():
        events = json.loads(site.get("/history/events.json").text)["events"]
        return events and events[-1]["clip"]

    wait_until(first_alarm)
    page.reload()
    page.locator("#events .event").last.click()
    page.keyboard.press("u")  # no key acts behind a dialog
    expect(page.locator("#celsius")).to_have_attribute("aria-pressed", "true")
    with page.expect_popup() as popup:
        page.click("#event-play")
    expect_frame(popup.value, 7)
    expect(popup.value.locator("#file")).to_have_text("site.mkv")
    assert run.streams["gate"].describe()["sinks"]["recorder"].lost == 0


def test_a_page_goes_on_at_its_place_when_its_process_dies(offer, open_page, tmp_path, monkeypatch):
    started = []

    def start(niceness):
        started.append((niceness, SideProcess(niceness)))
        return started[-1][1]

    monkeypatch.setattr(hosted, "SideProcess", start)
    record(tmp_path / "a.mkv", [frame(index) for index in range(9)])
    page = open_page(f"{offer([Shelf(tmp_path)]).url}?recording=&t=0.5")
    expect_frame(page, 5)
    next(deck for niceness, deck in started if not niceness).kill()

    def has_stepped():
        page.keyboard.press(".")
        return page.locator(".tile").evaluate_all("tiles => tiles[0]?.dataset.index > 5")

    wait_until(has_stepped)


def test_the_number_of_playing_pages_is_bounded(offer, tmp_path, monkeypatch):
    monkeypatch.setattr(routes, "MAX_PAGES", 0)
    site = offer([Shelf(tmp_path)])
    assert "playing already" in json.loads(site.get("/page/setup.json").text)["playback_refusal"]
    answer = site.get("/page/link?recording=")
    assert answer.status == 503 and "playing already" in answer.text
