import math
from functools import partial
from types import SimpleNamespace

from prometheus_client.parser import text_string_to_metric_families

from streamer.cli.run import _own_subscription
from streamer.status import SinkHealth
from streamer.viewer import hub
from streamer.viewer.subscription import Subscription
from tests.support import wait_until
from tests.viewer.rigs import ODD_NAME, TOKEN


def scrape(site, stream):
    """One stream's values, by the metric's name and then its other labels."""
    found = {}
    for family in text_string_to_metric_families(site.get("/metrics").text):
        for name, labels, value, *_ in family.samples:
            if labels.pop("stream", None) == stream:
                del labels["endpoint"]
                key = name.removeprefix("streamer_"), *labels.values()
                assert key not in found
                found[key] = value
    return found


def test_metrics_are_the_streams_own_and_go_when_it_stalls(serve, make_camera):
    camera = make_camera(ODD_NAME)
    camera.meta = camera.meta | {"regions": {"door": [1, 2, 3, 4], "roof": [0, 0, 9, 9]}}
    camera.metrics = camera.metrics | {"door.max_c": 51.5, "psnr": math.inf, 'a\n"} 1': 2}
    camera.metrics |= {"x" * 200 + "1": 1, "x" * 200 + "2": 2, "measured_index": 45}
    camera.status |= {"dropped": 7, "faults": {"torn\n": 3}, "alarms": ["door", "door"]}
    site = serve(camera)
    expected = {
        ("up",): 1,
        ("state", "live"): 1,
        ("dropped_frames_total",): 7,
        ("faults_total", "torn\n"): 3,
        ("latency_seconds",): 0.004,
        ("quality", "entropy"): 5.5,
        ("quality", 'a\n"} 1'): 2,
        ("temperature_celsius", "", "mean"): 28.5,
        ("temperature_celsius", "door", "max"): 51.5,
        ("alarm", "door"): 1,
        ("alarm", "roof"): 0,
    }
    wait_until(lambda: scrape(site, ODD_NAME).items() >= expected.items())
    assert ("quality", "measured_index") not in scrape(site, ODD_NAME)
    camera.tell("reconnecting")
    site.wait_for("down")
    found = scrape(site, ODD_NAME)
    assert found["up",] == 0
    assert not [key for key in found if key[0] in ("temperature_celsius", "quality")]


def test_health_tells_some_from_all_and_none(serve, make_camera):
    cameras = make_camera(), make_camera()
    site = serve(*cameras)
    for camera, word, status in zip(cameras, ("degraded", "down"), (200, 503), strict=True):
        camera.tell("stalled")
        site.wait_for(word)
        assert site.get("/healthz").status == status


def test_a_failing_sink_degrades_health_and_only_the_token_shows_why(serve, camera):
    site = serve(camera, token=TOKEN)
    camera.status["sinks"] = {"recorder": SinkHealth("failing", "no\nroom", 3)}
    site.wait_for("degraded")
    assert site.get("/healthz?verbose").status == 401
    assert site.get(f"/healthz?verbose&token={TOKEN}").text.splitlines() == [
        "degraded",
        "yard: live",
        "yard: recorder: failing (no room), frames lost: 3",
    ]
    camera.status["sinks"] = {"recorder": SinkHealth("waiting")}
    site.wait_for("ok")


def test_a_restarted_publisher_is_picked_up_however_the_last_one_ended(serve, make_camera):
    camera = make_camera()
    site = serve(camera)
    for ending, name in (("failed", "yard"), ("ended", "yard"), ("stopped", "gate")):
        camera.tell(ending)
        wait_until(lambda: ("state", ending) in scrape(site, "yard"))  # noqa: B023
        camera.close()
        camera = make_camera(name, endpoint=camera.endpoint)
        site.wait_for("ok")
    assert scrape(site, "gate")["up",] == 1
    assert scrape(site, "yard") == {}


def test_a_runs_own_subscription_is_open_only_while_it_is_needed(serve, camera, monkeypatch):
    monkeypatch.setattr(hub, "LINGER_SECONDS", 0.1)
    subscribe = partial(camera.publisher.subscribe_locally, raw=True, timeout=None)
    subscription = Subscription(camera.endpoint, subscribe, on_demand=True)
    site = serve(subscriptions=[subscription])
    assert not subscription.is_open
    for camera.level in (60, 120):
        index = camera.index
        wait_until(lambda: camera.index > index + 1)  # noqa: B023
        assert site.get("/snapshot.png").picture.max() == camera.level
        wait_until(lambda: not subscription.is_open)


def test_a_runs_own_page_lists_what_happened_while_none_was_open(camera):
    subscription = _own_subscription(SimpleNamespace(publisher=camera.publisher))
    camera.announce("source_lost", reason="unplugged")
    camera.announce("alarm", region="door")
    assert not subscription.is_open
    assert [event.event for event in subscription.take_events()] == ["source_lost", "alarm"]
    assert not subscription.take_events()
