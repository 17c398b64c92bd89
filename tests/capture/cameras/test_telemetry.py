import numpy as np
import pytest

from streamer.capture.cameras.profile import Mode
from streamer.capture.cameras.telemetry import boson, lepton, split
from streamer.radiometry import Linear
from tests.capture.cameras.frames import boson_words, counts, lepton_words, real_lepton, with_rows

LEPTON = Mode(format="Y16", width=160, height=122, crop_bottom=2, telemetry="lepton")
BOSON = Mode(format="Y16", width=320, height=258, crop_top=2, telemetry="boson")


def test_a_lepton_puts_the_low_word_first():
    assert lepton(lepton_words(shutter=1, flags=1 << 20 | 1 << 3).tolist()).values == {
        "frame_counter": 0x20003,
        "uptime_ms": 0x10002,
        "sensor_c": 27.0,
        "shutter_state": "imminent",
        "shutter_wanted": True,
        "last_shutter_ms": 0x10005,
        "overheating": True,
    }


def test_a_boson_puts_the_high_word_first_and_has_no_calibration():
    told = boson(boson_words().tolist())
    assert told.values == {
        "frame_counter": 0x20003,
        "uptime_ms": 0x10002,
        "sensor_c": 31.95,
        "last_shutter_frame": 0x10005,
    }
    assert told.calibration is None


@pytest.mark.parametrize(
    ("settings", "calibration"),
    [
        ({}, Linear(0.01, -273.15)),
        ({"resolution": 0}, Linear(0.1, -273.15)),
        ({"tlinear": 0}, None),
        ({"tlinear": 517}, None),
        ({"resolution": 2}, None),
        ({"flags": 1 << 12}, None),
    ],
)
def test_a_lepton_has_temperatures_only_in_tlinear(settings, calibration):
    assert lepton(lepton_words(**settings).tolist()).calibration == calibration


def test_the_shutter_is_read():
    assert [lepton(lepton_words(shutter=n).tolist()).shutter for n in range(4)] == [0, 0, 1, 0]
    assert [boson(boson_words(n, 100).tolist()).shutter for n in (100, 102, 103)] == [1, 1, 0]


@pytest.mark.parametrize("on_top", [False, True])
@pytest.mark.parametrize(
    ("mode", "words", "level"), [(LEPTON, lepton_words(), 29000), (BOSON, boson_words(), 2500)]
)
def test_telemetry_is_found_at_either_end_and_never_in_the_picture(mode, words, level, on_top):
    picture = counts(mode.width, mode.height - 2, level=level)  # like a sensor's temperature
    found, told = split(with_rows(picture, words, 2, on_top), mode)
    assert np.array_equal(found, picture)
    assert told.values["frame_counter"] == 0x20003
    found, told = split(counts(mode.width, mode.height, level=level), mode)
    assert (found.shape, told) == (picture.shape, None)


@pytest.mark.parametrize(
    ("name", "sensor_c", "own_gain"),
    [("fox", 21.13, False), ("agc_off", 32.98, False), ("agc_on", 33.16, True)],
)
def test_real_lepton_words(real_data, name, sensor_c, own_gain):
    picture, words = real_lepton(real_data, name)
    _, told = split(with_rows(picture, words, 2), LEPTON)
    assert (told.values["sensor_c"], told.values["shutter_state"]) == (sensor_c, "done")
    assert told.eight_bits == own_gain == (picture.max() < 256) == (told.calibration is None)
