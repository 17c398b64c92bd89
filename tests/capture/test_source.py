import time

import numpy as np
import pytest

from streamer.capture.options import SourceOptions
from streamer.capture.source import Source
from streamer.errors import SourceError, UsageError
from streamer.frame import Frame
from streamer.radiometry import Linear, Planck

PIXELS = np.array([[1, 2, 3], [4, 5, 6]], np.uint16)
PLANCK = Planck(r1=21106.77, r2=0.012545258, b=1501, f=1, o=-7340)


class Script(Source):
    """Yields the frames that it is given, and skips by each number."""

    def __init__(self, *steps, **options):
        super().__init__("script", SourceOptions(**options))
        self._steps = steps

    def read(self):
        for step in self._steps:
            if isinstance(step, int):
                self.skip(step)
            else:
                yield Frame(**{"raw": PIXELS.copy(), **step})


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [[1, 2, 3], [4, 5, 6]]),
        ({"flip": "horizontal"}, [[3, 2, 1], [6, 5, 4]]),
        ({"flip": "vertical"}, [[4, 5, 6], [1, 2, 3]]),
        ({"flip": "both"}, [[6, 5, 4], [3, 2, 1]]),
        ({"rotate": 90}, [[4, 1], [5, 2], [6, 3]]),
        ({"rotate": 180}, [[6, 5, 4], [3, 2, 1]]),
        ({"rotate": 270}, [[3, 6], [2, 5], [1, 4]]),
        ({"flip": "horizontal", "rotate": 90}, [[6, 3], [5, 2], [4, 1]]),
    ],
)
def test_counts_and_picture_are_flipped_and_then_turned_clockwise(options, expected):
    (frame,) = Script({"image": PIXELS.astype(np.uint8)}, **options)
    assert frame.raw.tolist() == frame.image.tolist() == expected
    assert frame.raw.flags.c_contiguous


def test_pixels_come_out_writable_and_in_native_order():
    foreign = np.frombuffer(PIXELS.astype(">u2").tobytes(), ">u2").reshape(2, 3)
    (frame,) = Script({"raw": foreign})
    assert (frame.raw.dtype, frame.raw.flags.writeable) == (np.dtype(np.uint16), True)
    assert np.array_equal(frame.raw, PIXELS)


def test_there_are_no_temperatures_without_calibration():
    (frame,) = Script({})
    with pytest.raises(UsageError, match="scale and offset"):
        frame.celsius()


@pytest.mark.parametrize("own", [None, Linear(1, 0), PLANCK])
def test_the_users_scale_and_offset_win(own):
    (frame,) = Script({"calibration": own}, scale=0.5, offset=0)
    assert np.array_equal(frame.celsius(), PIXELS / 2)


def test_a_scale_needs_an_offset():
    with pytest.raises(ValueError, match="both scale and offset"):
        SourceOptions(scale=0.01)


def test_emissivity_applies_to_flirs_calibration_and_otherwise_warns_once(caplog):
    flir, *others = Script({"calibration": PLANCK}, {}, {}, emissivity=0.7)
    assert (flir.calibration.emissivity, flir.calibration.b) == (0.7, 1501)
    assert [frame.calibration for frame in others] == [None, None]
    assert caplog.text.count("emissivity ignored") == 1


def test_lost_frames_are_counted_and_leave_a_gap_in_the_index():
    source = Script({}, 3, {}, {})
    assert [frame.index for frame in source] == [0, 4, 5]
    assert source.dropped == 3


def test_only_a_live_frame_without_a_time_is_stamped():
    source, before = Script({}, {"time_ns": 7}), time.time_ns()
    assert [frame.time_ns for frame in source] == [0, 7]
    source.live = True
    stamped, own = source
    assert (stamped.time_ns >= before, own.time_ns) == (True, 7)


def test_close_ends_the_iteration():
    with Script({}, {}, {}) as source:
        frames = iter(source)
        next(frames)
    assert list(frames) == []


def test_an_empty_frame_is_refused():
    with pytest.raises(SourceError, match="no pixels"):
        list(Script({"raw": PIXELS[:0]}))
