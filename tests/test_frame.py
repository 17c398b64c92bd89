import numpy as np
import pytest

import streamer
from streamer.frame import as_image
from streamer.radiometry import Linear


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        (None, "did reading it fail"),
        ("a.png", "it is a str"),
        (np.zeros((4, 4, 3), np.uint8), "IMREAD_ANYDEPTH"),
        (np.zeros((4, 4), np.float32), "uint8 or uint16"),
        (np.zeros((0, 4), np.uint8), "no pixels"),
        (np.zeros((1, 20_000), np.uint8), "past the limit"),
    ],
)
def test_what_is_no_image_is_named(given, complaint):
    with pytest.raises(ValueError, match=complaint):
        streamer.enhance(given, "none")


def test_foreign_byte_order_keeps_its_values():
    image = as_image(np.array([[1, 258]], ">u2"))
    assert image.dtype == np.uint16 and image.tolist() == [[1, 258]]


def test_temperatures_need_a_calibration_and_the_counts():
    with pytest.raises(streamer.StreamerError, match="scale and offset"):
        streamer.Frame(raw=np.zeros((1, 1), np.uint16)).celsius()
    with pytest.raises(streamer.StreamerError, match="raw=True"):
        streamer.Frame(calibration=Linear(1, 0)).celsius()
