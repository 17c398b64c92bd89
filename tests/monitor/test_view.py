"""`streamer view`, with a publisher that is absent, then late to be noticed, then killed."""

import sys

from prometheus_client.parser import text_string_to_metric_families

from tests.monitor.rigs import SECRET, kept
from tests.support import free_endpoint, wait_until
from tests.viewer.rigs import Site

_HOT_CAMERA = """
import sys, time
from tests.monitor.rigs import pipeline, scene
frames = pipeline(publish=sys.argv[1], live=True)
while True:
    frames.push(scene(60))
    time.sleep(0.05)
"""


def test_a_late_viewer_tells_of_the_standing_alarm_once_and_of_a_killed_publisher(
    processes, hook, tmp_path
):
    endpoint, absent, site, path = free_endpoint(), free_endpoint(), Site(), tmp_path / "site.db"
    publisher = processes.start(sys.executable, "-c", _HOT_CAMERA, endpoint)
    wait_until(lambda: "alarm in door" in publisher.log())
    flags = "--http", f"127.0.0.1:{site.port}", "--notify", hook.url, "--history", path
    viewer = processes.streamer("view", endpoint, absent, *flags)

    def told(about):
        return [m["event"] for m in hook.taken if m["details"]["endpoint"] == about]

    wait_until(lambda: told(endpoint))
    assert hook.taken[0]["details"].items() >= {"value_c": 60, "missed": True}.items()
    publisher.kill()
    wait_until(lambda: f"warning: gate at {endpoint}: Publisher lost" in viewer.log())
    wait_until(lambda: len(told(endpoint)) == 2 and told(absent))
    series = {
        (sample.labels["endpoint"], sample.labels["stream"]): sample.value
        for family in text_string_to_metric_families(site.get("/metrics").text)
        for sample in family.samples
        if sample.name == "streamer_up"
    }
    assert series == {(endpoint, "gate"): 0, (absent, ""): 0}

    processes.start(sys.executable, "-c", _HOT_CAMERA, endpoint)
    wait_until(lambda: len(told(endpoint)) == 4)
    wait_until(lambda: "gate: viewer_notifier: ok" in site.get("/healthz?verbose").text)
    wait_until(lambda: "Publisher back" in viewer.log())
    viewer.terminate()
    assert viewer.wait(30) == 0 and SECRET not in viewer.log()
    assert told(endpoint)[:2] == ["alarm", "publisher_lost"]
    assert sorted(told(endpoint)[2:]) == ["alarm", "publisher_back"]
    assert told(absent) == ["publisher_lost"]
    assert sorted(e.notice.id for e in kept(path)) == sorted(m["id"] for m in hook.taken)
    assert [e.is_raised for e in kept(path) if e.notice.event == "alarm"] == [False, True]
    assert kept(path)[-1].has_snapshot
