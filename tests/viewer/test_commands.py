"""`run --view` and `view`, as processes."""

import re
import socket

import pytest
from playwright.sync_api import expect

import streamer
from streamer.enhancers.spec import describe_methods
from streamer.wire.keys import ServerKeys
from tests.support import free_endpoint, free_port, run_streamer, wait_until
from tests.viewer.rigs import Site


def test_the_controls_steer_a_run_and_lose_no_frame(processes, open_page):
    site, endpoint = Site(), free_endpoint()
    run = processes.streamer(
        *("run", "demo", "--view", "--http", site.port, "--publish", endpoint, "--fps", 8),
        *("--enhancer", "none", "--region", "all:above=-50"),
    )
    site.wait_for("ok")
    page = open_page(site.url, tolerated=["ERR_CONNECTION", "ERR_EMPTY", "WebSocket connection"])
    expect(page.locator("#events b")).to_have_text(["Alarm: all"])  # from before the page opened
    methods = describe_methods()
    expect(page.locator("#method-0 option")).to_have_text([method["name"] for method in methods])
    indices = []

    def wait_for_frame(key, value):
        for frame in frames:
            indices.append(frame.index)
            if frame.meta[key] == value:
                return

    with streamer.subscribe(endpoint, mode="all", timeout=60) as frames:
        wait_for_frame("enhancer", "none")
        page.select_option("#method-0", "tophat")
        page.fill("#step-0-scales", "3")
        page.keyboard.press("Enter")
        wait_for_frame("enhancer", "tophat:scales=3")
        page.click("#add-step")
        wait_for_frame("enhancer", "tophat:scales=3+none")
        page.get_by_label("Remove step 1").click()
        wait_for_frame("enhancer", "none")

        page.fill("#spec", "tophat:scales=9999")
        page.keyboard.press("Enter")
        expect(page.locator("#enhancer-outcome")).to_contain_text("scales must be a whole number")
        expect(page.locator("#spec")).to_have_value("none")

        page.click("#fahrenheit")
        page.fill("#range-low", "32")
        page.fill("#range-high", "212")
        page.keyboard.press("Enter")
        wait_for_frame("range", pytest.approx([27315, 37315]))
        expect(page.locator(".of-after")).to_contain_text("≥ 212.0")
        page.click("#range-auto")
        expect(page.locator("#range-auto")).to_have_attribute("aria-pressed", "true")
        assert indices == list(range(indices[0], indices[-1] + 1))

    run.terminate()
    assert run.wait(30) == 0
    expect(page.locator(".veil")).to_contain_text("The publisher was stopped")
    assert "error" not in run.log()


def test_view_tells_of_a_missing_key_and_then_recovers(processes, make_camera, open_page, tmp_path):
    assert run_streamer("keygen", "camera", cwd=tmp_path).returncode == 0
    keys = ServerKeys.load(tmp_path / "camera.key_secret", [tmp_path / "camera.key"])
    camera, site = make_camera(keys=keys), Site()
    view = processes.streamer("view", camera.endpoint, "--http", site.port)
    site.wait_for("down")
    page = open_page(site.url)
    expect(page.locator("#empty")).to_contain_text("needs keys")
    wait_until(lambda: "needs keys" in view.log())
    camera.close()
    make_camera(endpoint=camera.endpoint)
    expect(page.locator(".tile")).to_have_attribute("data-state", "live")
    view.freeze()  # like a link that goes dead without closing
    expect(page.locator(".veil")).to_contain_text("This page is reconnecting")
    view.thaw()
    expect(page.locator(".veil")).to_be_hidden()
    view.terminate()
    assert view.wait(30) == 0


def test_view_prints_a_link_that_works_beyond_loopback(processes, camera):
    site = Site()
    view = processes.streamer("view", camera.endpoint, "--jpeg", "--http", f"0.0.0.0:{site.port}")
    query = wait_until(lambda: re.search(r"\?token=\S+", view.log()))[0]
    site.wait_for("ok")
    assert site.get("/snapshot.png").status == 401
    assert site.get(f"/snapshot.png{query}").picture.max() == 200


def test_a_port_in_use_is_one_line_before_anything_starts():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = run_streamer("run", "demo", "--view", "--http", port, "--publish", free_port())
    assert done.returncode == 1
    assert re.fullmatch(rf"error: cannot serve the viewer on .*:{port}: .* in use.*\n", done.stderr)


def test_check_validates_the_viewers_settings():
    done = run_streamer("run", "demo", "--view", "--http", "nowhere", "--check")
    assert (done.returncode, done.stdout) == (2, "")
    assert "write --http like" in done.stderr


def test_view_refuses_to_notify_with_nothing_live_to_watch(tmp_path):
    hook = f"http://127.0.0.1:{free_port()}"
    done = run_streamer("view", tmp_path, "--notify", hook, "--http", free_port(), timeout=60)
    assert done.returncode == 2 and "needs a publisher" in done.stderr
