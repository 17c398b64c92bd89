import threading

import streamer
from streamer.engine import watchdog
from streamer.engine.run import Run
from streamer.engine.settings import SharedSettings, stream_settings
from streamer.engine.watchdog import Watchdog
from streamer.status import SinkHealth
from tests.support import free_endpoint, wait_until


def test_a_source_is_lost_once_and_back_once():
    dog = Watchdog()
    states = ["connecting", "live", "stalled", "reconnecting", "live", "live", "ended"]
    told = [list(dog.note_state(state, f"why {n}", n)) for n, state in enumerate(states)]
    lost, back = ([(kind, {"reason": "why 2"})] for kind in ("source_lost", "source_back"))
    assert told == [[], [], lost, [], back, [], []]


def test_a_source_that_never_comes_is_lost_after_a_while():
    for detail, seconds in (("no camera", 2), ("", 10)):
        dog = Watchdog()
        dog.note_state("connecting", "", 0)
        dog.note_state("connecting", detail, 1)
        assert [now for now in range(20) if dog.look({}, now)] == [seconds]


def test_a_source_that_stalls_without_a_word_is_lost_but_a_time_lapse_is_not():
    dog = Watchdog()
    frames = [min(now, 5) + max(now - 29, 0) for now in range(40)]
    told = {now: kind for now in range(40) for kind, _ in dog.count_frames(frames[now], now)}
    assert told == {15: "source_lost", 30: "source_back"}
    dog = Watchdog()
    assert not any(dog.count_frames(1 + now // 60, now) for now in range(600))


def test_a_sink_that_fails_on_and_off_has_not_recovered():
    dog, told = Watchdog(), []
    for step, state in enumerate(["ok", "failing", "ok", "failing", "ok", "ok", "ok"]):
        health = SinkHealth(state, "full" * (state == "failing"), step)
        told += dog.look({"recorder": health}, step / 2)
    assert told == [
        ("sink_failed", {"sink": "recorder", "reason": "full", "lost": 1}),
        ("sink_recovered", {"sink": "recorder", "reason": "full", "lost": 5}),
    ]


def test_subscribers_hear_of_an_absent_source_and_of_a_failing_recorder(tmp_path, monkeypatch):
    monkeypatch.setattr(watchdog, "WELL_SECONDS", 0)
    camera, endpoint, out = free_endpoint(), free_endpoint(), tmp_path / "out"
    out.mkdir()
    given = {"source": camera, "name": "gate", "enhancer": "none", "record": out / "a.mkv"}
    with (
        streamer.subscribe(endpoint, timeout=None) as frames,
        Run(SharedSettings(publish=endpoint), [stream_settings(given)], threading.Event()) as run,
    ):
        wait_until(frames.statuses)
        run.start()
        wait_until(lambda: frames.all_events)
        out.rename(tmp_path / "away")
        out.touch()
        with streamer.Pipeline("none", publish=camera) as pipeline:
            picture = next(iter(streamer.open_source("demo"))).raw[:32, :32]
            wait_until(lambda: pipeline.push(picture) or len(frames.all_events) == 3)
            out.unlink()
            out.mkdir()
            wait_until(lambda: pipeline.push(picture) or len(frames.all_events) == 4)
        assert run.wait(30) and run.finish() is None
    assert not frames.events  # released programs take each of these for an alarm
    kinds = [event.event for event in frames.all_events]
    assert kinds == ["source_lost", "source_back", "sink_failed", "sink_recovered"]
    assert (
        frames.all_events[3].details["sink"] == "recorder" and frames.all_events[3].details["lost"]
    )
