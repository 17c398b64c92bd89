"""First frames in the shapes that OpenCV's back ends give."""

import threading

import numpy as np
import pytest

from streamer.capture.cameras.backend import Device, Format, ModeRefusedError
from streamer.capture.cameras.opencv import OpenCvBackend, delivered_format
from streamer.capture.cameras.profile import Mode

Y16 = Mode(format="Y16")
STACKED = Mode(format="YUYV", width=256, height=384, bits=16)


@pytest.mark.parametrize(
    ("mode", "shape", "dtype", "code"),
    [
        (STACKED, (1, 196608), np.uint8, "YUYV"),
        (STACKED, (384, 256, 2), np.uint8, "YUYV"),
        (Y16, (384, 256), np.uint16, "Y16"),
        (Mode(format="YUYV"), (384, 256, 3), np.uint8, "BGR3"),
    ],
)
def test_what_is_accepted(mode, shape, dtype, code):
    assert delivered_format(np.zeros(shape, dtype), mode, 256, 384, 0) == Format(code, 256, 384)


@pytest.mark.parametrize(
    ("mode", "shape", "size"),
    [
        (STACKED, (384, 256, 3), (256, 384)),
        (STACKED, (1, 196608), (384, 256)),
        (Y16, (384, 256, 3), (256, 384)),
        (Y16, (384, 256, 2), (256, 384)),
    ],
)
def test_a_converted_frame_is_never_taken_for_counts(mode, shape, size):
    with pytest.raises(ModeRefusedError):
        delivered_format(np.zeros(shape, np.uint8), mode, *size, 0)


def test_macos_is_not_asked_for_16_bits():
    device = Device(location="camera:0", number=0, name="Cam")
    with pytest.raises(ModeRefusedError, match="only 8 bits"):
        OpenCvBackend("darwin").open(device, STACKED, threading.Event())
