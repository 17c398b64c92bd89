import cv2
import numpy as np
import pytest

from streamer.capture.cameras.backend import Format
from streamer.capture.cameras.layout import to_colours, to_pixels
from tests.capture.cameras.frames import counts

COUNTS = counts(6, 4)
GREY = (COUNTS % 200 + 20).astype(np.uint8)
NEUTRAL = np.full_like(GREY, 128)
CASES = {
    ("Y16", 16): (COUNTS.astype("<u2").view(np.uint8), COUNTS),
    ("YUYV", 16): (COUNTS.astype("<u2").view(np.uint8), COUNTS),
    ("GREY", 8): (GREY, GREY),
    ("YUYV", 8): (np.dstack([GREY, NEUTRAL]).reshape(4, -1), GREY),
    ("UYVY", 8): (np.dstack([NEUTRAL, GREY]).reshape(4, -1), GREY),
    ("NV12", 8): (np.vstack([GREY, NEUTRAL[:2]]), GREY),
    ("BGR3", 8): (np.dstack([GREY] * 3).reshape(4, -1), GREY),
}


@pytest.mark.parametrize(("code", "bits"), CASES)
@pytest.mark.parametrize("padding", [0, 1, 20])
def test_rows_are_read_past_their_padding(code, bits, padding):
    rows, expected = CASES[code, bits]
    padded = np.pad(rows, ((0, 0), (0, padding)), constant_values=7)
    data = padded.ravel()[: padded.size - padding]
    assert np.array_equal(to_pixels(data, Format(code, 6, 4), padded.shape[1], bits), expected)


@pytest.mark.parametrize("stride", [0, 12, 64])
def test_one_row_of_bytes_is_reshaped_from_its_count_whatever_the_driver_claims(stride):
    data = COUNTS.ravel().view(np.uint8)
    assert np.array_equal(to_pixels(data, Format("YUYV", 6, 4), stride, 16), COUNTS)


@pytest.mark.parametrize(("code", "bits"), CASES)
def test_a_short_buffer_is_no_frame(code, bits):
    rows = CASES[code, bits][0][:4]
    for length in (0, rows.size - 1):
        assert to_pixels(rows.ravel()[:length], Format(code, 6, 4), 0, bits) is None
        assert bits == 16 or to_colours(rows.ravel()[:length], Format(code, 6, 4), 0) is None


@pytest.mark.parametrize(
    ("code", "conversion"),
    [
        ("YUYV", cv2.COLOR_RGB2YUV_YUYV),
        ("UYVY", cv2.COLOR_RGB2YUV_UYVY),
        ("YU12", cv2.COLOR_RGB2YUV_I420),
        ("BGR3", cv2.COLOR_RGB2BGR),
    ],
)
def test_colours_come_out_as_rgb(code, conversion):
    orange = np.full((4, 8, 3), (230, 120, 20), np.uint8)
    found = to_colours(cv2.cvtColor(orange, conversion).ravel(), Format(code, 8, 4), 0)
    assert np.abs(found.astype(int) - orange).max() <= 2


def test_a_jpeg_must_be_whole_and_of_the_agreed_size():
    data = cv2.imencode(".jpg", np.full((48, 64), 90, np.uint8))[1].ravel()
    layout = Format("MJPG", 64, 48)
    assert (to_pixels(np.pad(data, (0, 99)), layout, 0, 8) == 90).all()
    assert to_pixels(data, Format("MJPG", 32, 48), 0, 8) is None
    for length in (0, 20, len(data) - 5):
        assert to_pixels(data[:length], layout, 0, 8) is None
