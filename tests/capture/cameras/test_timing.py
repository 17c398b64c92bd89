import pytest

from streamer.capture.cameras.backend import Buffer
from streamer.capture.cameras.timing import FreezeDetector, frames_between
from tests.capture.cameras.frames import counts


def buffer(sequence, seconds=0):
    return Buffer(data=None, sequence=sequence, time_ns=int(seconds * 1e9))


@pytest.mark.parametrize(
    ("earlier", "later", "missing"),
    [(4, 5, 0), (4, 9, 4), (2**32 - 1, 0, 0), (2**32 - 2, 1, 2), (0, 0, 0), (900, 0, 0)],
)
def test_sequence_gaps(earlier, later, missing):
    assert frames_between(buffer(earlier), buffer(later)) == missing


def test_a_usb_frame_counted_twice_is_told_from_a_lost_one_by_its_time():
    assert frames_between(buffer(0), buffer(2, 0.04), usb_fps=25) == 0
    assert frames_between(buffer(0), buffer(2, 0.08), usb_fps=25) == 1


def flags(pictures, fps=25, detector=None):
    """`pictures` holds a number for each frame's content, or None where no frame came."""
    detector = detector or FreezeDetector()
    return [
        detector.is_frozen(counts(8, 6, seed), tick / fps)
        for tick, seed in enumerate(pictures)
        if seed is not None
    ]


def test_every_repeat_of_a_three_second_freeze_is_flagged():
    assert flags([*range(50), *[49] * 75, 50, 51]) == [False] * 50 + [True] * 75 + [False] * 2


def test_the_frame_after_a_three_second_pause_is_flagged():
    assert flags([0, 1, 2, *[None] * 75, 3, 4]) == [False, False, False, True, False]


def test_a_slow_camera_or_a_long_stall_is_no_shutter():
    assert not any(flags(range(10), fps=1))
    assert not any(flags([0, 1, *[None] * 200, 2]))


@pytest.mark.parametrize(("core", "port"), [(8.6, 60), (8.6, 30), (25, 30)])
def test_a_camera_that_always_repeats_is_flagged_only_when_it_freezes(core, port):
    pictures = [int(tick * core / port) for tick in range(5 * port)]
    found = flags(pictures + pictures[-1:] * port, fps=port)
    assert not any(found[: len(pictures)])
    assert all(found[-2 * port // 3 :])


def test_a_picture_that_never_changes_stops_being_a_shutter():
    detector = FreezeDetector()
    assert not any(flags([0] * 200, detector=detector)[90:])
    assert detector.stuck
