import pytest

from streamer.engine.display_range import parse_range
from streamer.errors import UsageError
from streamer.radiometry import Linear

CENTIKELVIN = Linear(0.01, -273.15)


@pytest.mark.parametrize(
    "text",
    ["20:40", "20:40C", " 20 °C : 40 °c", "68:104F", "293.15:313.15K", "29315:31315", "20.:+40"],
)
def test_ways_to_say_20_to_40_degrees(text):
    locked = parse_range(text)
    assert locked.in_counts(CENTIKELVIN) == pytest.approx((29315, 31315))
    assert parse_range(str(locked)) == locked


def test_counts():
    assert parse_range("20:40").in_counts(None) == (20, 40)
    assert parse_range("20:40counts").in_counts(CENTIKELVIN) == (20, 40)
    assert parse_range("-20:-5").in_counts(CENTIKELVIN) == pytest.approx((25315, 26815))
    assert parse_range("auto") is None


@pytest.mark.parametrize(
    "text", ["20", "40:20", "5:5", "a:b", "20C:40F", "nan:1", "1:2:3", "1:" + "9" * 400]
)
def test_mistakes(text):
    with pytest.raises(UsageError, match="LOW"):
        parse_range(text)


def test_degrees_need_a_calibration():
    with pytest.raises(UsageError, match="--scale and --offset"):
        parse_range("20:40C").in_counts(None)
