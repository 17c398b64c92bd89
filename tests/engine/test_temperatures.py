import itertools

import msgspec
import numpy as np
import pytest

import streamer
from streamer.engine.stages.temperatures import frame_temperatures
from streamer.frame import Frame
from streamer.monitor.tally import tallies_of
from streamer.radiometry import Linear, Planck
from tests.engine.test_pipeline import through
from tests.support import wait_until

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

    regions = {"a": {"x": 30, "y": 2, "width": 100, "height": 5}}
    regions["b"] = {"polygon": [[0, 0], [12, 0], [0, 12]]}
    (frame,) = through([Frame(raw=raw, calibration=calibration)], regions=regions)
    assert frame.meta["regions"] == {"a": [30, 2, 10, 5], "b": [0, 0, 13, 13]}
    assert frame.meta["region_polygons"] == {"b": regions["b"]["polygon"]}
    y, x = np.indices(raw.shape)
    for name, part in (("a", celsius[2:7, 30:]), ("b", celsius[x + y <= 12])):
        found = [frame.metrics[f"{name}.{what}_c"] for what in ("min", "mean", "max")]
        expected = [np.nanmin(part), np.nanmean(part), np.nanmax(part)]
        assert found == pytest.approx(expected, abs=1e-4)


def test_a_region_has_its_own_emissivity():
    regions = {"steel": {"emissivity": 0.3, "reflected": "77F"}, "paint": {}}
    steel = msgspec.structs.replace(PLANCK, emissivity=0.3, reflected=25)
    raw = np.full((16, 16), round(steel.to_counts(150)), np.uint16)
    (frame,) = through([Frame(raw=raw, calibration=PLANCK)], regions=regions)
    assert frame.metrics["steel.mean_c"] == pytest.approx(150, abs=0.05)
    assert frame.metrics["paint.max_c"] == frame.metrics["max_c"] < 90

    # A camera that gives plain temperatures sees Planck's law over 8 to 14 µm.
    def radiance(celsius):
        microns = np.linspace(8, 14, 200)
        return (microns**-5 / np.expm1(14388 / microns / (celsius + 273.15))).sum()

    scale = np.arange(0, 200, 0.1)
    seen = np.interp(0.3 * radiance(150) + 0.7 * radiance(25), [*map(radiance, scale)], scale)
    raw = np.full((16, 16), round(seen * 100), np.uint16)
    (frame,) = through([raw], regions=regions, scale=0.01, offset=0)
    assert seen < 80 and frame.metrics["steel.max_c"] == pytest.approx(150, abs=1)


def clip(frames=40):
    """Noise around 20 °C, with a pixel stuck cold and one stuck hot."""
    counts = np.random.default_rng(0).normal(29315, 5, (frames, 32, 40)).astype(np.uint16)
    counts[:, 3, 4], counts[:, 0, 39] = 0, 65535
    return counts


def extremes(counts, **settings):
    done = through(counts, scale=0.01, offset=-273.15, **settings)
    return [(round(f.metrics["min_c"]), round(f.metrics["max_c"])) for f in done], done


@pytest.mark.parametrize(("enhancer", "workers"), [("none", 1), ("none", 4), ("auto", 2)])
def test_stuck_pixels_are_left_out_and_stay_in_the_counts(enhancer, workers):
    found, done = extremes(clip(), enhancer=enhancer, workers=workers, regions={"all": {}})
    assert found == [(-273, 382)] * 8 + [(20, 20)] * 32
    assert np.array_equal([frame.raw for frame in done], clip())
    last = done[-1].metrics
    assert (last["all.min_c"], last["all.max_c"]) == (last["min_c"], last["max_c"])
    assert (last["cold_x"], last["cold_y"]) != (4, 3)
    assert extremes([clip()[0] * 0, *clip()])[0][-1] == (20, 20)
    assert set(extremes(clip(), dead_pixels=False)[0]) == {(-273, 382)}


@pytest.mark.parametrize(
    ("first", "counts", "noise"), [(0, 37315, 3), (1, 37315, 0), (70, 65535, 0)]
)
def test_a_real_hot_spot_of_one_pixel_is_never_hidden(first, counts, noise):
    frames = clip(200)
    frames[first:, 20, 20] = np.random.default_rng(1).normal(counts, noise, 200 - first).round()
    hottest = [high for _, high in extremes(frames)[0]]
    assert set(hottest[max(first, 8) :]) == {round(counts / 100 - 273.15)}


def test_pixels_that_die_shift_or_come_to_life():
    frames = clip(400)
    frames[20:, 9, 9] = 100  # dies cold
    frames[300:, 0, 39] = 65000  # shifted by a flat-field correction
    frames[330:350, 0, 39] = 40000 + np.arange(20)  # was a saturated hot spot after all
    frames[350:, 0, 39] = 65535
    found = extremes(frames)[0]
    assert found[20][0] == -272 and set(found[70:330]) == {(20, 20)}
    assert min(high for _, high in found[332:]) > 100


@pytest.mark.parametrize("live", [True, False])
def test_no_alarm_or_trend_has_a_stuck_pixel_that_is_still_being_learnt(live):
    done, regions = [], {"all": {"below": -7}}
    with (
        streamer.open_source("demo") as source,
        streamer.Pipeline(
            "none", publish=None, on_frame=done.append, regions=regions, live=live
        ) as pipeline,
    ):
        for count, frame in enumerate(itertools.islice(source, 14), 1):
            pipeline.push(frame)
            wait_until(lambda: len(done) == count)  # noqa: B023
    assert not any(frame.meta["alarms"] for frame in done)
    assert done[0].metrics["min_c"] < -10 and done[-1].metrics["min_c"] > -5
    assert min(tally.low for frame in done for _, _, tally in tallies_of(frame)) > -5


def test_one_hot_pixel_alarms_in_a_photo_and_a_real_alarm_has_no_stuck_value(caplog):
    given = {"scale": 0.01, "offset": -273.15, "regions": {"all": {"above": 80}}}
    assert through(clip(1), **given)[0].meta["alarms"] == ["all"]
    raw = clip(1)[0]
    raw[10:20, 10:20] = 37315
    caplog.clear()
    through([Frame(raw=raw, meta={"media_time": 0.0})], **given)
    assert "max is 100.0 °C" in caplog.text


def test_pixels_with_no_data_raise_no_alarm_while_others_are_doubtful():
    raw, no_data = clip(1)[0], np.zeros((32, 40), bool)
    no_data[20:], raw[20:] = True, 27000
    frame = Frame(raw=raw, no_data=no_data, meta={"media_time": 0.0})
    (done,) = through([frame], scale=0.01, offset=-273.15, regions={"all": {"below": 5}})
    assert done.meta["doubtful"] and done.meta["alarms"] == []
