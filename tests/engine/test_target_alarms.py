"""Alarms on targets. Most frames bring their own, so that the finder's tuning does not matter."""

import numpy as np
import pytest

import streamer
from streamer.engine.stages.arrivals import BURST, MAX_LISTED, PACE_SECONDS
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.monitor.ledger import Ledger
from streamer.monitor.notice import Notice
from streamer.monitor.notify.damper import FLAPS, TARGET_PACE, Damper
from streamer.recording.options import RecordOptions
from streamer.recording.video_file import VideoWriter
from streamer.wire import messages
from tests.engine.test_alarms import watched, watching

PLACE = {"latitude": 46.5, "longitude": 8.25}


def target(id, x=2, y=2):
    return {"id": id, "x": x, "y": y, "width": 2, "height": 1, "score": 3.5}


def seen(*targets):
    targets = [target(each) if isinstance(each, int) else each for each in targets]
    return Frame(raw=np.zeros((16, 16), np.uint8), meta={"targets": targets, "position": PLACE})


def told(watcher):
    return [(i, [t["id"] for t in d.get("targets", ())] or e) for i, e, d in watcher.events]


def sky(index):
    pixels = np.random.default_rng(index).normal(60, 1, (64, 96))
    rows, columns = np.ogrid[:64, :96]
    pixels += 120 * np.exp(-((rows - 20) ** 2 + (columns - 20 - index) ** 2) / 4)
    return Frame(raw=pixels.astype(np.uint8))


def test_each_target_is_told_once_with_the_position():
    ids = [(), (1,), (1,), (1, 2), (2,), (1, 2), (), (), ()]
    watcher = watched([seen(*each) for each in ids], "all:target")
    assert told(watcher) == [(1, [1]), (3, [2]), (7, "alarm_cleared")]
    assert watcher.events[1][2] == {
        "region": "all",
        "condition": "target",
        "statistic": "count",
        "limit": None,
        "value": 2,
        "unit": "targets",
        "arrived": 1,
        "arrivals": 2,
        "targets": [target(2)],
        "position": PLACE,
    }
    assert [f.index for f in watcher.frames if f.meta["alarms"]] == [1, 2, 3, 4, 5, 6]
    assert watcher.stream.describe()["warnings"] == []  # of limits in grey levels


def test_it_must_touch_the_polygon_for_the_delay():
    path = [(13, 13), (9, 9), (3, 3), (2, 2), (1, 1)]
    frames = [seen(target(1, *at), *[target(2)] * (at == (9, 9))) for at in path]
    assert told(watched(frames, "a:polygon=0,0 15,0 0,15,target=true,delay=2")) == [(4, [1])]


def test_a_crowd_shares_events_and_none_is_left_out():
    frames = [seen(*range(3 * n, 3 * n + 3)) for n in range(30)] + [seen() for _ in range(9)]
    *alarms, cleared = watched(frames, "all:target").events
    assert len(alarms) <= BURST + 35 / PACE_SECONDS and cleared[1] == "alarm_cleared"
    assert sum(details["arrived"] for _, _, details in alarms) == 90
    gone = alarms[-1][2]["targets"]
    assert len(gone) == MAX_LISTED and gone[0]["position"] == PLACE
    assert gone[0]["index"] == gone[0]["id"] // 3


def test_a_region_turns_the_finder_on_even_in_mid_run():
    with watching() as watcher:
        watcher.push(sky(0))
        watcher.stream._dtype = None  # or a side process would compile the kernels first
        watcher.stream.change({"regions": {"all": {"target": True}}})
        watcher.push(*map(sky, range(1, 15)))
    assert "targets" not in watcher.frames[0].meta
    assert [event for _, event, _ in watcher.events] == ["alarm"]
    with pytest.raises(UsageError, match="needs targets"):
        watched([], "all:target", targets=False)


def test_a_recording_brings_back_its_targets_and_their_alarms(tmp_path):
    path, ids = tmp_path / "a.mkv", [(), (1,), (1,), (1, 2), (), (), ()]
    frames = watched([seen(*each) for each in ids], "all:target").frames
    with VideoWriter(path, RecordOptions()) as video:
        for frame in frames:
            video.write(frame)
    with streamer.open_source(path, rotate=90) as source:
        again = watched(list(source))
    assert told(again) == [(1, [1]), (3, [2]), (5, "alarm_cleared")]
    assert again.frames[1].meta["targets"] == [target(1, 13, 2) | {"width": 1, "height": 2}]
    with streamer.open_source(path) as source:
        assert not any("targets" in f.meta for f in watched(list(source), targets=False).frames)


@pytest.mark.parametrize("lost", [(), (1,), (3,), (1, 3)])
def test_a_watcher_tells_each_arrival_even_if_its_event_is_lost(lost):
    watcher = watched([seen(*each) for each in [(), (1,), (1,), (1, 2), (), (), ()]], "all:target")
    ledger, notices = Ledger("s"), []
    for frame in watcher.frames:
        for index, event, details in watcher.events:
            if index == frame.index and index not in lost:
                about = {"stream": "s", "run": "", "uptime": 0, "time_ns": 0, "index": index}
                ledger.hear_event(messages.Event(event=event, details=details, **about), 0)
        notices += ledger.hear_frame(frame)
    first, further, cleared = notices
    assert (first.index, further.index, further.joins, cleared.ends) == (1, 3, first.id, first.id)
    assert further.title == "s: Target in all"
    assert further.explanation.startswith("1 new target," if 3 in lost else "1 new target (#2),")
    assert "2 there now, seen from 46.500000, 8.250000" in further.explanation
    assert cleared.explanation.startswith("at most 2 at once")


def test_people_hear_of_every_target_at_a_bounded_pace():
    damper, sent = Damper(), []
    for second in range(400):
        event = {0: "alarm", 3: "alarm_cleared"}.get(second % 6) if second < 300 else None
        details = {"region": "all", "condition": "target", "arrived": 1}
        notice = event and Notice(id="", event=event, stream="s", time_ns=0, details=details)
        sent += [(second, n) for n in (damper.admit(notice, second) if notice else ())]
        sent += [(second, n) for n in damper.release(second)]
    alarms = [(second, n.details["arrived"]) for second, n in sent if n.event == "alarm"]
    assert sum(count for _, count in alarms) == 50 and sent[-1][1].event == "alarm_cleared"
    assert set(np.diff([second for second, _ in alarms[FLAPS - 1 :]])) == {TARGET_PACE}


@pytest.mark.parametrize("extra", [{}, {"max_c": 31.25}, {"label": "deer"}])
def test_video_carries_targets_whole_and_in_fewer_bytes(extra):
    frame = Frame(stream="s", image=np.zeros((8, 8), np.uint8))
    frame.meta["targets"] = [target(id) | extra for id in range(20)]
    about = {"run": "r", "seq": 0, "uptime": 0}
    plain = messages.encode_part(b"a\n", "metrics", frame, b"", **about)
    video = messages.encode_part(b"a\n", "video", frame, b"", key=True, previous=-1, **about)
    arrived = messages.frame_from({"video": messages.decode(video)})
    assert arrived.meta["targets"] == frame.meta["targets"]
    assert (len(video) < len(plain) / 2) == ("label" not in extra)
