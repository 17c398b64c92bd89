import math

import msgspec
import numpy as np
import pytest

from streamer.radiometry import Calibration, Linear, Planck, celsius_table

SENSOR = {"r1": 21106.77, "r2": 0.012545258, "b": 1501, "f": 1, "o": -7340}


def black_body(celsius):
    return 21106.77 / (0.012545258 * (math.exp(1501 / (celsius + 273.15)) - 1)) + 7340


def test_linear():
    assert Linear(0.01, -273.15).to_celsius(np.array([29315.0])) == pytest.approx([20])
    assert Linear(0.01, -273.15).to_counts(20) == pytest.approx(29315)


def test_a_black_body_at_no_distance():
    assert Planck(**SENSOR).to_celsius(np.array([black_body(55)])) == pytest.approx([55])


def test_thermimages_value_for_the_path_with_a_window():
    planck = Planck(**SENSOR, emissivity=0.95, distance=1, window_transmission=1 - 1e-7)
    assert planck.to_celsius(np.array([18090.0])) == pytest.approx([23.73], abs=0.005)


def test_a_grey_body_also_reflects():
    planck = Planck(**SENSOR, emissivity=0.6, reflected=-10)
    assert planck.to_counts(80) == pytest.approx(0.6 * black_body(80) + 0.4 * black_body(-10))


@pytest.mark.parametrize("window", [1, 0.7])
def test_where_all_is_at_one_temperature_the_path_does_not_matter(window):
    around = {"reflected": 31, "air": 31, "window": 31}
    planck = Planck(**SENSOR, **around, emissivity=0.4, distance=300, window_transmission=window)
    assert planck.to_counts(31) == pytest.approx(black_body(31))


@pytest.mark.parametrize("celsius", [-40, 0, 36.6, 150])
def test_counts_and_back(celsius):
    planck = Planck(**SENSOR, emissivity=0.8, distance=50, window=5, window_transmission=0.9)
    assert planck.to_celsius(np.array([planck.to_counts(celsius)])) == pytest.approx([celsius])


def test_the_table_rises_and_has_nan_for_impossible_counts():
    table = celsius_table(Planck(**SENSOR))
    assert np.isnan(table[:7341]).all()
    assert (np.diff(table[7341:]) > 0).all()
    assert (table.dtype, table.shape, table.flags.writeable) == (np.float32, (65536,), False)


@pytest.mark.parametrize("calibration", [Linear(0.04, -273.15), Planck(**SENSOR, distance=3)])
def test_a_calibration_survives_json(calibration):
    assert msgspec.json.decode(msgspec.json.encode(calibration), type=Calibration) == calibration
