"""The command's page, in a real browser."""

import csv
import io

import cv2
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import streamer
from streamer.palettes import palette
from tests.enhancers.samples import scene
from tests.support import need_program, run_streamer

NAMES = ["<!--<script><img src=x onerror=alert(1)>$data.png", '=SUM(1,"é").png', "plain.png"]
SWEEP = "clahe:clip=1..3,tiles=2..4/2"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    for seed, name in enumerate(NAMES):
        (folder / name).write_bytes(cv2.imencode(".png", scene(seed=seed))[1])
    path = folder / "report.html"
    done = run_streamer("compare", folder, "-o", path, "--enhancer", "he", "--enhancer", SWEEP)
    assert done.returncode == 0, done.stderr
    return path, done.stdout


@pytest.fixture(scope="module")
def browser():
    program = need_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser, report):
    page = browser.new_page(offline=True)
    trouble, requests = [], []
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report[0].as_uri())
    page.wait_for_selector("#panes[data-frame]")
    yield page
    page.close()
    assert not trouble
    assert [url for url in requests if not url.startswith("blob:")] == [report[0].as_uri()]


def shown(page, pane):
    read = "c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]"
    return np.reshape(page.locator("canvas").nth(pane).evaluate(read), (96, 128, 4))[..., :3]


def test_pictures_are_the_exact_outputs_in_the_chosen_palette(page):
    assert np.array_equal(shown(page, 0)[..., 0], scene())
    page.select_option("#palette", "iron")
    page.click("#next")
    page.wait_for_selector("#panes[data-frame='1']")
    assert np.array_equal(shown(page, 1), palette("iron")[streamer.enhance(scene(seed=1), "he")])


def test_zoom_and_pan_move_every_picture(page):
    def places():
        return page.locator(".window").evaluate_all(
            """windows => windows.map(w => {
              const [outer, inner] = [w, w.firstChild].map(e => e.getBoundingClientRect());
              return [inner.width / outer.width, inner.x - outer.x, inner.y - outer.y];
            })"""
        )

    page.locator(".window").nth(1).dblclick(position={"x": 100, "y": 80})
    assert np.allclose(places(), [[2, -100, -80]] * 3, atol=1.5)
    box = page.locator(".window").first.bounding_box()
    page.mouse.move(box["x"] + 50, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 80, box["y"] + 60)
    page.mouse.up()
    assert np.allclose(places(), [[2, -70, -70]] * 3, atol=1.5)
    page.click("#zoom")
    assert np.allclose(places(), [[1, 0, 0]] * 3)


def test_a_chip_hides_its_picture(page):
    page.locator("#chips").get_by_text("he", exact=True).click()
    expect(page.locator("figure:visible")).to_have_count(2)


def test_the_table_sorts_both_ways_with_infinity_on_top(page):
    cells = page.locator("#table tbody td:nth-child(5)")
    page.get_by_role("button", name="PSNR").click()
    falling = cells.all_inner_texts()
    assert falling[0] == "∞" and float(falling[1]) > float(falling[2])
    page.get_by_role("button", name="PSNR").click()
    assert cells.all_inner_texts() == falling[::-1]


def test_box_plots_hold_the_quartiles(page):
    pictures = [scene(seed=seed) for seed in range(3)]
    deviations = [streamer.enhance(picture, "he").std() for picture in pictures]
    expected = ", ".join(f"{q:.2f}" for q in np.percentile(deviations, (0, 25, 50, 75, 100)))
    plot = page.get_by_role("img", name="Deviation")
    assert plot.locator("title").nth(1).text_content() == f"he: {expected}"


def test_the_sweep_names_its_best_in_the_grid_and_on_stdout(page, report):
    scores = [float(text) for text in page.locator("#grids td").all_inner_texts()]
    best = page.locator("#grids td.best")
    assert len(scores) == 6 and float(best.inner_text()) == max(scores)
    assert report[1].endswith(f": {best.get_attribute('title')}\n")


def test_file_names_stay_text_in_the_page_and_the_csv(page):
    assert page.locator("#frame option").all_text_contents() == NAMES
    with page.expect_download() as download:
        page.get_by_text("Every frame as CSV").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert len(rows) == 3 * 8
    assert [row["input"] for row in rows[::8]] == [NAMES[0], f"'{NAMES[1]}", NAMES[2]]
    expected = streamer.measure(scene(), streamer.enhance(scene(), "he"))
    assert {name: float(rows[1][name]) for name in expected} == pytest.approx(expected)


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
