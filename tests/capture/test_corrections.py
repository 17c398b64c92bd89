"""Emissivity and the like on any source, and the calibrations that result on their way onward."""

import json

import msgspec
import numpy as np
import pytest

import streamer
from streamer.capture.options import CORRECTIONS
from streamer.cli.flags import SOURCE
from streamer.engine.display_range import parse_range
from streamer.engine.stages.levels import Thermometer
from streamer.radiometry import Curve, GreyBody, Linear, Planck
from streamer.wire import messages
from tests.capture.files import dji_samples, samples
from tests.capture.files.samples import read, write
from tests.recording import footage

CENTIKELVIN = {"scale": 0.01, "offset": -273.15}
CURVE = Curve(
    counts=(0, 1000, 20_000, 50_000, 65535),
    celsius=(-40, -40, 20, 150, 150),
    emissivity=0.9,
    reflected=10,
)
GREY_BODY = GreyBody(0.01, -273.15, 0.7, 5)


def radiance(celsius):
    return 1 / np.expm1(14388 / 10 / (celsius + 273.15))


@pytest.fixture(params=["counts", "signed", "floats", "table"])
def linear(request, tmp_path):
    """A file and its options, which show what a surface at 80 °C of emissivity 0.6 looks like."""
    seen = 1438.8 / np.log1p(1 / (0.6 * radiance(80) + 0.4 * radiance(-10))) - 273.15
    values, options = {
        "counts": (np.uint16(round(100 * (seen + 273.15))), CENTIKELVIN),
        "signed": (np.int16(round(100 * (seen - 100))), {"scale": 0.01, "offset": 100}),
    }.get(request.param, (seen, {}))
    if request.param == "table":
        return write(tmp_path / "a.csv", (",".join([f"{seen:.2f}"] * 8) + "\n") * 8), {}
    return write(tmp_path / "a.npy", samples.npy(np.full((8, 8), values))), options


def test_a_linear_source_is_corrected_as_its_regions_are(linear):
    path, options = linear
    (plain,) = read(path, **options).frames
    (frame,) = read(path, emissivity=0.6, reflected=-10, **options).frames
    np.testing.assert_allclose(frame.celsius(), 80, atol=0.01)
    assert np.array_equal(frame.raw, plain.raw)
    region = Thermometer(plain.calibration, 0.6, -10)
    assert np.array_equal(region.levels(plain.raw), frame.celsius())
    replaced = Thermometer(frame.calibration, 1)  # a region's own does not come on top
    np.testing.assert_allclose(replaced.levels(frame.raw), plain.celsius(), atol=1e-4)


def test_live_frames_are_corrected_and_their_mean_is_of_temperatures():
    raw, done = np.repeat(np.uint16([29_000, 40_000]), 512).reshape(32, 32), []
    options = CENTIKELVIN | {"emissivity": 0.7, "reflected": 5}
    with streamer.Pipeline("none", publish=None, on_frame=done.append, **options) as pipeline:
        pipeline.push(raw)
    (frame,) = done
    assert frame.calibration == GREY_BODY
    assert frame.metrics["mean_c"] == pytest.approx(frame.celsius().mean(), abs=0.01)


def test_flirs_air_and_window_are_replaced(tmp_path):
    path = write(tmp_path / "a.fff", samples.fff(samples.counts()))
    given = {"air": 35.0, "window": 40.0, "window_transmission": 0.8, "distance": 30.0}
    expected = msgspec.structs.replace(read(path).frames[0].calibration, humidity=0.85, **given)
    for humidity in (85, 0.85):
        result = read(path, humidity=humidity, **given)
        assert result.frames[0].calibration == expected and not result.warnings
    assert "window changes nothing" in read(path, window=40, window_transmission=1).warnings[0]


@pytest.mark.parametrize("name", CORRECTIONS)
def test_what_a_source_cannot_use_is_warned_of(tmp_path, name):
    path = write(tmp_path / "a.png", samples.encoded(samples.counts()))
    assert name in SOURCE
    (warning,) = read(path, **{name: 0.5}).warnings
    assert f"{name} ignored" in warning
    warnings = read(path, **CENTIKELVIN, **{name: 0.5}).warnings
    assert [name in each for each in warnings] == ([] if name == "emissivity" else [True])


@pytest.mark.parametrize("calibration", [CURVE, GREY_BODY])
def test_a_range_in_degrees_finds_its_counts(calibration):
    ends = parse_range("-5:120C").in_counts(calibration)
    np.testing.assert_allclose(calibration.to_celsius(np.array(ends)), (-5, 120))


def test_a_range_past_a_curve_ends_where_the_camera_saturates():
    assert parse_range("-300:900C").in_counts(CURVE) == (1000, 50_000)
    with pytest.raises(streamer.StreamerError, match="outside what this camera can measure"):
        parse_range("500:900C").in_counts(CURVE)


def sent(calibration):
    frame = streamer.Frame(stream="s", raw=np.zeros((1, 1), np.uint16), calibration=calibration)
    return messages.encode_part(b"raw/s\n", "raw", frame, bytes(2), run="r", seq=0, uptime=0)


@pytest.mark.parametrize(
    ("calibration", "for_old_readers"),
    [
        (CURVE, None),
        (GREY_BODY, None),
        (GreyBody(2, 3, reflected=5), Linear(2, 3)),
        (Linear(2, 3), Linear(2, 3)),
    ],
)
def test_the_wire_carries_it_where_an_old_reader_cannot_mistake_it(calibration, for_old_readers):
    data = sent(calibration)
    assert messages.frame_from({"raw": messages.decode(data)}).calibration == calibration
    header = json.loads(data.split(b"\n")[1])
    assert msgspec.convert(header["calibration"], Linear | Planck | None) == for_old_readers
    assert ("extended_calibration" in header) == (calibration != for_old_readers)


@pytest.mark.parametrize(
    "fields",
    [
        {"counts": list(range(65)), "celsius": list(range(65))},
        {"counts": [], "celsius": []},
        {"counts": [0, 1]},
        {"counts": [0, 0, 1, 2, 3]},
        {"counts": [0, 1, 2, 3, 65536]},
        {"celsius": [5, 4, 3, 2, 1]},
        {"celsius": [1, 2, 3, 4, 1e300]},
        {"emissivity": 0},
        {"reflected": 1e300},
    ],
)
def test_a_peers_impossible_curve_is_malformed(fields):
    good = msgspec.json.encode(CURVE)
    bad = json.dumps(json.loads(good) | fields).encode()
    with pytest.raises(messages.MalformedMessage):
        messages.decode(sent(CURVE).replace(good, bad))


def test_a_recorded_photo_keeps_its_temperatures_and_can_be_corrected_again(tmp_path):
    photo = write(tmp_path / "a.jpg", dji_samples.dirp(dji_samples.scene(12_000, 50_000)))
    (frame,) = read(photo).frames
    frame.image = np.zeros_like(frame.raw, np.uint8)
    footage.record(tmp_path / "exact.mkv", [frame])
    footage.record(tmp_path / "rounded.mkv", [frame], tolerance="0.2C")

    (rounded,) = read(tmp_path / "rounded.mkv").frames
    assert rounded.calibration == frame.calibration
    assert 0.1 < np.abs(rounded.celsius() - frame.celsius()).max() <= 0.2
    surface = {"emissivity": 0.8, "reflected": 0}
    again = read(tmp_path / "exact.mkv", distance=9, **surface)
    assert np.array_equal(again.frames[0].celsius(), read(photo, **surface).frames[0].celsius())
    assert "distance ignored: it was fixed at 5" in again.warnings[0]
