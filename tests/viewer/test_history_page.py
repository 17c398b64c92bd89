"""The history's routes, and the page's events, trends and alerts."""

import json
import time
from functools import partial

import pytest
from playwright.sync_api import expect

from streamer.monitor import presence
from streamer.monitor.history import events, trends
from streamer.monitor.history.database import writing
from streamer.monitor.notice import Notice
from streamer.monitor.snapshots import sample_snapshot
from streamer.monitor.tally import RegionTally
from streamer.viewer.subscription import Subscription
from streamer.wire.subscriber import Subscriber
from tests.monitor.rigs import kept
from tests.support import free_endpoint, wait_until
from tests.viewer.rigs import ODD_NAME, TOKEN

DAY = 86400
# The real things still run; this only notes what they were given.
SPIES = """
window.noted = { tones: 0, titles: [], labels: new Set() };
const { start } = OscillatorNode.prototype, { fillText } = CanvasRenderingContext2D.prototype;
OscillatorNode.prototype.start = function (...a) { noted.tones++; start.apply(this, a); };
CanvasRenderingContext2D.prototype.fillText = function (...a) {
  noted.labels.add(a[0]); fillText.apply(this, a);
};
window.Notification = class extends Notification {
  constructor(title, options) { super(title, options); noted.titles.push(title); }
};
"""


@pytest.fixture
def history(tmp_path):
    """Three days at 30 °C, with one alarm that peaked at 77 °C, and then a lost camera."""
    path, now = tmp_path / "site.db", int(time.time())
    then = now - 2 * DAY
    details = {"region": ODD_NAME, "condition": "above", "statistic": "max"}
    details |= {"value_c": 50, "limit_c": 45}
    notice = partial(Notice, stream="yard", time_ns=then * 10**9)
    with writing(path) as database:
        series = trends.Series("", "yard", ODD_NAME, "C")
        levels = dict.fromkeys(range(now - 3 * DAY, now, 1800), 30) | {then + 1: 77}
        trends.add(
            database, {(series, at): RegionTally(10, 20, high) for at, high in levels.items()}
        )
        picture = sample_snapshot()
        events.add(
            database, notice(id="a", event="alarm", details=details, peak=77, snapshot=picture)
        )
        events.add(database, notice(id="b", event="source_lost", details={"reason": ODD_NAME}))
    return path


def test_acknowledging_is_guarded_like_control_and_bad_questions_are_refused(serve, history):
    site = serve(history=history, token=TOKEN)
    token = {"Authorization": f"Bearer {TOKEN}"}
    ask = partial(site.get, "/history/acknowledge?event=1", method="POST")
    for path in ("events.json", "snapshots/1.jpg", "trends.json?stream=yard"):
        assert (
            site.get(f"/history/{path}").status,
            site.get(f"/history/{path}", token).status,
        ) == (
            401,
            200,
        )
    assert ask().status == 401
    assert ask(token | {"Origin": "http://other.test"}).status == 403
    assert "--allow-control" in ask(token | {"X-Forwarded-For": "127.0.0.2"}).text
    assert ask(token, method="GET").status == 405
    assert not any(entry.acknowledged_ns for entry in kept(history))
    assert ask(token).status == 204
    assert [bool(entry.acknowledged_ns) for entry in kept(history)] == [True, False]
    answer = json.loads(site.get("/history/events.json?unacknowledged", token).body)
    assert ([event["number"] for event in answer["events"]], answer["unacknowledged"]) == ([2], 1)
    for query in ("", "stream=a&span=nan", "stream=a&start=9&end=1", "stream=a&start=0", "end=x"):
        assert site.get(f"/history/trends.json?{query}", token).status == 400
    assert site.get("/history/snapshots/2.jpg", token).status == 404


def test_events_are_opened_and_acknowledged_and_trends_keep_the_peak(
    serve, camera, open_page, history
):
    camera.status["regions"] = {ODD_NAME: {"above": 45, "unit": "C"}}
    page = open_page("about:blank")
    page.add_init_script(SPIES)
    page.goto(serve(camera, history=history).url)
    expect(page.locator("#events b")).to_have_text(["Camera lost", f"Alarm: {ODD_NAME}"])
    expect(page.locator("#events-count")).to_have_text("2 to acknowledge")
    top = {
        name: page.locator(f"#{name}").bounding_box()["y"] for name in ("max", "trend", "quality")
    }
    assert top["max"] < top["trend"] < top["quality"]

    page.locator("#events .event").last.click()
    expect(page.locator("#event dd")).to_contain_text(["max 50.0 °C, limit 45.0 °C", "77.0 °C"])
    expect(page.locator("#event-plot .u-legend")).to_contain_text("Max77.0 °C")
    wait_until(lambda: page.locator("#event img").evaluate("picture => picture.naturalWidth"))
    page.click("#event-acknowledge")
    expect(page.locator("#events-count")).to_have_text("1 to acknowledge")
    page.click("#acknowledge-all")
    expect(page.locator("#events .unacknowledged")).to_have_count(0)
    assert all(entry.acknowledged_ns for entry in kept(history))

    page.click("#fahrenheit")
    page.click("#trend-enlarge")
    page.get_by_role("button", name="30d").click()
    expect(page.locator("#trend-region option")).to_contain_text(["All regions", ODD_NAME])
    expect(page.locator("#trend-plot .u-legend")).to_contain_text("Max86.0 °F")
    # The limit is drawn in, and the axis reaches up to the peak of 170.6 °F.
    wait_until(lambda: {"Alarm above 113", "170"} <= set(page.evaluate("[...noted.labels]")))
    box = page.locator("#trend-plot .u-over").bounding_box()
    page.mouse.move(box["x"] + box["width"] * 0.9, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 0.95, box["y"] + 50, steps=3)
    with page.expect_response(lambda r: "trends.json" in r.url and "end=" in r.url) as zoomed:
        page.mouse.up()
    assert zoomed.value.json()["step"] == 600


def test_without_a_history_the_page_plots_what_it_sees_and_sounds_and_notifies(
    serve, camera, open_page
):
    site = serve(camera)

    page = open_page("about:blank", permissions=["notifications"])
    page.add_init_script(SPIES)
    page.goto(site.url)
    expect(page.locator("#trend-plot .u-legend")).to_contain_text("Max37.1 °CMean28.5 °C")
    page.click("#notifications")
    expect(page.locator("#notifications")).to_have_attribute("aria-pressed", "true")
    camera.status["alarms"] = ["door"]
    camera.announce("alarm", region="door", statistic="max", value_c=50, limit_c=45)
    expect(page.locator("#events b").first).to_have_text("Alarm: door")
    expect(page.locator("#alarm-banner")).to_be_visible()
    assert page.evaluate("[noted.tones, noted.titles.slice(1)]") == [0, ["yard · Alarm: door"]]
    page.click("#sound")
    wait_until(lambda: page.evaluate("noted.tones") >= 6)  # the sample, and the alarm's repeat
    page.click("#silence")
    expect(page.locator("#silence")).to_be_hidden()

    camera.announce("alarm", region="sky", condition="target", arrived=1)
    expect(page.locator("#events b").first).to_have_text("Target: sky")
    camera.status["alarms"] = ["sky"]
    expect(page.locator("#alarm-banner")).to_contain_text("sky")
    assert page.evaluate("noted.titles.slice(2)") == ["yard · Target: sky"]


def test_alerts_and_events_tell_endpoints_apart(serve, make_camera, open_page):
    first, second = make_camera(), make_camera()
    page = open_page("about:blank", permissions=["notifications"])
    page.add_init_script(SPIES)
    page.goto(serve(first, second).url)
    page.click("#notifications")
    expect(page.locator("#notifications")).to_have_attribute("aria-pressed", "true")
    titles = [f"yard ({c.endpoint.removeprefix('tcp://')})" for c in (first, second)]
    for camera, title in zip((first, second), titles, strict=True):
        camera.status["alarms"] = ["door"]
        camera.announce("alarm", region="door")
        expect(page.locator("#alarm-banner")).to_contain_text(title)
    assert page.evaluate("noted.titles.slice(1)") == [f"{title} · Alarm: door" for title in titles]


def test_an_endpoint_that_never_spoke_is_named_among_the_events(
    serve, camera, open_page, monkeypatch
):
    monkeypatch.setattr(presence, "FIRST_PATIENCE", 0)
    absent = free_endpoint()
    subscriptions = [
        Subscription(each, partial(Subscriber, each, timeout=None), remote=each == absent)
        for each in (camera.endpoint, absent)
    ]
    page = open_page(serve(subscriptions=subscriptions).url)
    expect(page.locator("#events li")).to_contain_text(f"{absent} · Nothing is heard")
