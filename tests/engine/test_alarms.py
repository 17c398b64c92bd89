import contextlib
import threading

import numpy as np
import pytest

import streamer
from streamer.engine.engine import Engine
from streamer.engine.settings import SharedSettings, StreamSettings, picture_settings
from streamer.engine.sinks.sink import Sink
from streamer.engine.stages.thresholds import RiseRate
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.radiometry import Linear
from streamer.regions import Region

HUNDREDTHS = Linear(0.01, 0)


class Watcher(Sink):
    """A stream that is given a frame a second, and what comes of it."""

    def __init__(self, stream):
        self.stream, self.frames, self.events = stream, [], []

    def announce(self, frame, event, details):
        self.events.append((frame.index, event, details))

    def take(self, frame):
        self.frames.append(frame)

    def push(self, *frames):
        for frame in frames:
            if not isinstance(frame, Frame):
                raw = np.broadcast_to(np.multiply(frame, 100), (16, 16)).astype(np.uint16)
                frame = Frame(raw=raw, calibration=HUNDREDTHS)
            frame.index = len(self.frames)
            self.stream.timeline.place(frame, frame.index)
            self.stream.push(frame, wait=True)
            self.stream.drain()
            if self.stream.error:
                raise self.stream.error

    @property
    def changes(self):
        return [index for index, _, _ in self.events]


@contextlib.contextmanager
def watching(*regions, **settings):
    picture = picture_settings({"enhancer": "none", "region": list(regions), **settings})
    streams = {"s": StreamSettings(picture=picture)}
    engine = Engine(SharedSettings(publish=None, workers=1), streams, threading.Event(), live=False)
    watcher = engine._sinks["test"] = Watcher(engine.streams["s"])
    with engine:
        yield watcher


def watched(frames, *regions, **settings):
    with watching(*regions, **settings) as watcher:
        watcher.push(*frames)
    return watcher


def halves(left, right):
    return np.repeat([left, right], 8)


@pytest.mark.parametrize(
    ("region", "values", "changes"),
    [
        ("above=50,hysteresis=2", [50, 51, 49, 51, 48.5, 47.9, 49], [1, 5]),
        ("above=122F,hysteresis=3.6", [50, 51, 49, 51, 48.5, 47.9, 49], [1, 5]),
        ("above=5000counts,hysteresis=200", [50, 51, 49, 51, 48.5, 47.9, 49], [1, 5]),
        ("below=278.15K", [6, 4, 5.5, 6.1], [1, 3]),
        ("above=50,watch=mean", [halves(30, 60), halves(50, 60), 45], [1, 2]),
        ("above=50,delay=2s", [60, 60, 40, 60, 60, 60, 40], [5, 6]),
        ("rise=0.5C/s,rise_window=2", [20, 20, 20, 20.5, 22, 24, 24, 24], [4, 7]),
        ("rise=0.5,rise_window=2", [20, 20, 20, 21, 21, 21], [3, 5]),
    ],
)
def test_when_alarms_are_raised_and_cleared(region, values, changes):
    watcher = watched(values, f"r:{region}")
    assert [event[:2] for event in watcher.events] == [
        (changes[0], "alarm"),
        (changes[1], "alarm_cleared"),
    ]
    assert [f.index for f in watcher.frames if f.meta["alarms"] == ["r"]] == [*range(*changes)]


def test_shutter_frames_neither_raise_nor_clear():
    frames = [
        Frame(raw=np.full((8, 8), counts, np.uint16), meta={"shutter": at in (1, 4)})
        for at, counts in enumerate([20, 90, 20, 90, 20, 90])
    ]
    assert watched(frames, "r:above=50").changes == [3]


def test_details_and_status():
    regions = "a:width=8,above=104F,difference=9,versus=b", "b:x=8"
    watcher = watched([halves(30, 28), halves(45, 30)], *regions)
    both = {"region": "a", "statistic": "max", "unit": "C"}
    assert [details for _, _, details in watcher.events] == [
        both | {"condition": "above", "value": 45, "limit": 40, "value_c": 45, "limit_c": 40},
        both | {"condition": "difference", "value": 15, "limit": 5, "versus": "b"},
    ]
    assert watcher.frames[1].meta["alarm_conditions"] == {"a": ["above", "difference"]}
    told = watcher.stream.describe()["regions"]
    assert told["a"].items() >= {"above": 40, "difference": 5, "unit": "C", "width": 8}.items()


def test_a_least_area_takes_touching_pixels():
    scattered, patch = np.full((2, 16, 16), 20.0)
    scattered[::4, ::4] = patch[4:6, 4:6] = 90
    cooling, shrunk = np.minimum(patch, 59.5), patch.copy()
    shrunk[4, 4] = 20
    watcher = watched([scattered, patch, cooling, shrunk], "r:above=60,area=4")
    assert watcher.changes == [1, 3] and watcher.events[0][2]["area"] == 4
    assert [frame.metrics["r.area"] for frame in watcher.frames] == [1, 4, 0, 3]


def test_an_uncalibrated_source_has_limits_in_counts_but_a_lost_calibration_raises_nothing(caplog):
    frames = [Frame(raw=np.full((8, 8), level, np.uint8)) for level in (90, 210)]
    watcher = watched(frames, "r:above=200")
    assert watcher.events[0][2].items() >= {"value": 210, "limit": 200, "unit": "counts"}.items()
    assert "value_c" not in watcher.events[0][2] and "limits are in grey levels" in caplog.text
    assert {"r.min", "r.mean", "r.max"} <= watcher.frames[0].metrics.keys()
    assert not watched([20, Frame(raw=np.full((16, 16), 2000, np.uint16))], "r:above=80").events
    with pytest.raises(UsageError, match="needs temperatures"):
        watched(frames, "r:above=80C")


def test_a_rate_of_rise_is_true_in_noise_and_at_any_frame_rate():
    noise = np.random.default_rng(0).normal(0, 0.1, 3000)
    for fps in (60, 9, 0.05):
        rate = RiseRate(10)
        found = [rate.update(n / fps / 20 + noise[n], n / fps) for n in range(3000)]
        known = np.array(found)[np.isfinite(found)]
        assert len(known) == 3000 - np.ceil(10 * fps) and len(rate._slices) <= 12
        assert known.mean() == pytest.approx(3, abs=0.05) and known.std() < 0.5


@pytest.mark.parametrize(
    ("region", "complaint"),
    [
        ("above=20,below=50", "always be in alarm"),
        ("above=hot", "above must be a number, such as"),
        ("above=80C,below=100counts", "mix counts and degrees"),
        ("above=9000", "past 5000 °C"),
        ("area=4", "give above or below"),
        ("above=5,area=4,watch=mean", "cannot go with watch=mean"),
        ("above=5,area=300", "256 pixels, fewer than"),
        ("difference=4", "needs versus"),
        ("difference=4,versus=r", "no other region"),
        ("polygon=1,1 5,5", "3 to 100 corners"),
        ("polygon=1,1 5,5 1,9,x=3", "either a polygon"),
        ("polygon=20,20 30,20 30,30", "outside the 16×16 frame"),
        ("polygon=5,5 9,-5 1,9", "3 to 100 corners"),
        ("emissivity=95", "at most 1"),
    ],
)
def test_what_cannot_work_is_refused(region, complaint):
    with pytest.raises(UsageError, match=complaint):
        watched([20], f"r:{region}")


def test_the_ways_to_write_a_region():
    expected = Region(polygon=[(1, 2), (9, 2), (5, 8)], above=100, hysteresis=5, unit="C", delay=60)
    for given in (
        {"region": "r:polygon=1,2 9,2 5,8,above=212 °F,hysteresis=9,delay=1m"},
        {"region": "r:above=373.15k,hysteresis=5,polygon=1 2;9 2;5 8,delay=60"},
        {"region": "r:polygon=[[1, 2], [9, 2], [5, 8]],above=100C,hysteresis=5,delay=60"},
        {"regions": {"r": expected.settings()}},
        {"regions": {"r": expected.settings() | {"unit": "f", "above": 212, "hysteresis": 9}}},
    ):
        assert picture_settings(given).regions == {"r": expected}


def recorded(path, **options):
    with streamer.open_source(path, **options) as source:
        return list(source)


def test_footage_keeps_its_regions_and_alarms_unless_they_are_overridden(tmp_path):
    regions = {"r": {"polygon": "0 0 7 0 0 7", "above": 50, "below": 10, "delay": 0.05}}
    path, kept = tmp_path / "a.mkv", ("regions", "region_polygons", "alarms", "alarm_conditions")
    with streamer.Pipeline(
        "none", publish=None, live=False, regions=regions, record=path, scale=0.01, offset=0
    ) as pipeline:
        for celsius in (20, 5, 5, 5, 5, 20):
            pipeline.push(np.full((16, 32), celsius * 100, np.uint16))
    cut = watched(recorded(path)[3:])
    for again, first in zip(cut.frames, recorded(path)[3:], strict=True):
        assert [again.meta.get(key) for key in kept] == [first.meta.get(key) for key in kept]
        assert again.metrics["r.min_c"] == first.metrics["r.min_c"]
    assert [(i, d["condition"], d["value"], d["limit"]) for i, _, d in cut.events] == [
        (0, "below", 5, 10),
        (2, "below", 20, 10),
    ]
    assert cut.stream.describe()["regions"]["r"]["below"] == 10

    assert list(watched(recorded(path), "mine").frames[3].meta["regions"]) == ["mine"]
    assert "regions" not in watched(recorded(path), recorded_regions=False).frames[3].meta
    turned = watched(recorded(path, flip="horizontal", rotate=90)).frames[3].meta
    assert turned["regions"] == {"r": [8, 24, 8, 8]} and turned["alarms"] == ["r"]
    warmer = watched(recorded(path, scale=0.01, offset=35))
    assert warmer.frames[3].metrics["r.min_c"] == 40 and not warmer.events


def test_an_alarm_outlives_an_edit_and_ends_with_its_limit():
    with watching() as watcher:
        change = watcher.stream.change
        watcher.push(60)
        change({"regions": {"r": {"above": 50}, "s": {"difference": 5, "versus": "r"}}})
        watcher.push(60)
        change({"regions": {"r": {"above": 55, "width": 4}}})
        watcher.push(60)
        change({"regions": {"r": {"above": 60.5}}})  # within the hysteresis
        watcher.push(60, 70)
        change({"rename": ("r", "pan")})
        watcher.push(70)
        for patch, complaint in [
            ({"regions": {"pan": None}}, "'s' is compared with 'pan'"),
            ({"regions": {"s": None, "far": {"x": 99}}}, "outside the 16×16 frame"),
            ({"rename": ("pan", "s")}, "already a region"),
            ({"rename": ("pan", "")}, "1 to 60 printable"),
            ({"regions": {str(n): {} for n in range(199)}}, "at most 200"),
            ({"save": True}, "cannot change 'save'"),
        ]:
            with pytest.raises(UsageError, match=complaint):
                change(patch)
        assert list(watcher.stream.describe()["regions"]) == ["pan", "s"]
        change({"regions": {"pan": None, "s": None}})
        watcher.push(70)
    assert [(i, event, d["region"], "reason" in d) for i, event, d in watcher.events] == [
        (1, "alarm", "r", False),
        (3, "alarm_cleared", "r", False),
        (4, "alarm", "r", False),
        (5, "alarm_cleared", "r", True),
        (5, "alarm", "pan", False),
        (6, "alarm_cleared", "pan", True),
    ]
    assert not {"regions", "alarms"} & watcher.frames[-1].meta.keys()
    assert watcher.stream.describe()["alarms"] == []


def test_a_change_before_the_first_frame_cannot_fail_the_stream():
    with watching() as watcher:
        with pytest.raises(UsageError, match="tophta"):
            watcher.stream.change({"enhancer": "tophta"})
        watcher.stream.change({"range": "20:40C", "regions": {"far": {"x": 500}}})
        watcher.push(Frame(raw=np.zeros((16, 16), np.uint16)))
        status = watcher.stream.describe()
    assert len(watcher.frames) == 1 and status["enhancer"] == "none"
    assert "no calibration" in status["warnings"][0] and "outside" in status["warnings"][1]
