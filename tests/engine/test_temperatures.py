import numpy as np
import pytest

from streamer.engine.settings import PictureSettings, Region
from streamer.engine.stages.alarms import AlarmStage
from streamer.engine.stages.temperatures import (
    frame_temperatures,
    region_boxes,
    region_temperatures,
)
from streamer.frame import Frame
from streamer.radiometry import Linear, Planck

PLANCK = Planck(r1=21106.77, r2=0.012545258, b=1501, f=1, o=-7340, emissivity=0.95, distance=1)


@pytest.mark.parametrize("calibration", [Linear(1 / 64, -273.15), PLANCK])
def test_they_equal_those_of_the_whole_picture(calibration):
    raw = np.random.default_rng(1).integers(17000, 19000, (31, 40), np.uint16)
    raw[4, 9], raw[20, 3], raw[0, 0] = 25000, 16000, 16500 if calibration != PLANCK else 5
    celsius = Frame(raw=raw, calibration=calibration).celsius().astype(float)
    assert np.isnan(celsius[0, 0]) == (calibration == PLANCK)
    expected = {"min_c": np.nanmin(celsius), "max_c": np.nanmax(celsius)}
    expected |= {"mean_c": np.nanmean(celsius), "centre_c": celsius[15, 20]}
    expected |= {"hot_x": 9, "hot_y": 4, "cold_x": 3, "cold_y": 20}
    assert frame_temperatures(raw, calibration) == pytest.approx(expected, abs=1e-4)

    regions = {"a": Region(x=30, y=2, width=100, height=5), "away": Region(x=40)}
    boxes = region_boxes(regions, raw.shape)
    assert boxes == {"a": [30, 2, 10, 5]}
    part = celsius[2:7, 30:]
    assert region_temperatures(raw, calibration, boxes) == pytest.approx(
        {"a.min_c": part.min(), "a.max_c": part.max(), "a.mean_c": part.mean()}, abs=1e-4
    )


def events_of(region, values, shutter=()):
    alarms, events = AlarmStage(PictureSettings(regions={"r": region}), True), []
    for second, value in enumerate(values):
        metrics = {"r.max_c": value, "r.min_c": value, "r.mean_c": value - 10}
        frame = Frame(metrics=metrics, meta={"stream_time": second, "shutter": second in shutter})
        events += [(second, event) for event, _ in alarms.finish(frame)]
        assert frame.meta["alarms"] == (["r"] if len(events) % 2 else [])
    return events


@pytest.mark.parametrize(
    ("region", "values", "raised", "cleared"),
    [
        (Region(above=50, hysteresis=2), [50, 51, 49, 51, 48.5, 47.9, 49], 1, 5),
        (Region(below=5), [6, 4, 5.5, 6.1], 1, 3),
        (Region(above=50, watch="mean"), [55, 61, 55], 1, 2),
        (Region(above=50, delay=2), [60, 60, 40, 60, 60, 60, 40], 5, 6),
    ],
)
def test_alarms(region, values, raised, cleared):
    assert events_of(region, values) == [(raised, "alarm"), (cleared, "alarm_cleared")]


def test_shutter_frames_neither_raise_nor_clear():
    assert events_of(Region(above=50), [20, 90, 20, 90, 20, 90], shutter={1, 4}) == [(3, "alarm")]
