"""The kernel's test camera, with its own fault injection."""

import os
import time
from contextlib import closing

import numpy as np
import pytest

from streamer.errors import SourceError
from tests.capture.cameras.guest.rig import Watch, first_frame, open_camera, v4l2_ctl
from tests.support import wait_until


def test_sixteen_bits_carry_the_time_of_capture_and_not_of_reading(vivid):
    source = open_camera(vivid)
    before = time.time_ns()
    with closing(iter(source)) as frames:
        first = next(frames)
        time.sleep(1)
        woke = time.time_ns()
        second = next(frames)
    assert (first.raw.dtype, first.raw.shape) == (np.uint16, (180, 320))
    assert first.raw.max() > 255
    assert first.calibration is None
    assert before < first.time_ns < second.time_ns < woke
    assert (source.info.fps, source.info.details["depth"]) == (10, "16 bits")


@pytest.mark.parametrize("profile", ["grey", "yuyv", "yuv420"])
def test_eight_bits_are_said_plainly(vivid, profile, caplog):
    source = open_camera("camera:0", profile=profile)
    frame = first_frame(source)
    assert (frame.raw.dtype, frame.raw.shape) == (np.uint8, (180, 320))
    bars = frame.raw[-1, 20::40].astype(int)
    assert (np.diff(bars) < 0).all()  # colour bars run from bright to dark
    assert "only 8 bits" in source.info.details["depth"]
    assert "also offers Y16" in caplog.text
    assert ("pseudo-coloured" in caplog.text) == (profile != "grey")


def test_dropped_buffers_are_counted_and_show_in_the_index(vivid):
    v4l2_ctl("-c", "percentage_of_dropped_buffers=50")
    with Watch(open_camera(vivid)) as watch:
        wait_until(lambda: watch.source.dropped >= 5 and watch.wait_for_frames())
    first, last = watch.frames[0], watch.frames[-1]
    assert 5 <= last.index + 1 - len(watch.frames) <= watch.source.dropped
    assert last.index == pytest.approx((last.time_ns - first.time_ns) / 1e8, abs=3)


def test_a_buffer_with_the_error_flag_is_dropped(vivid):
    with Watch(open_camera(vivid)) as watch:
        watch.wait_for_frames()
        v4l2_ctl("-c", "inject_v4l2_buf_flag_error=1")
        wait_until(lambda: watch.source.faults["damaged_frames"] and watch.source.dropped)
    assert watch.source.faults == {"damaged_frames": 1}


def test_a_stall_is_reported_and_ends_without_a_reconnect(vivid):
    with Watch(open_camera(vivid)) as watch:
        watch.wait_for_frames()
        v4l2_ctl("-c", "percentage_of_dropped_buffers=100")
        assert "sends no frames" in watch.wait_for_state("stalled")
        v4l2_ctl("-c", "percentage_of_dropped_buffers=0")
        watch.wait_for_frames()
    assert watch.states == ["connecting", "live", "stalled", "live"]


def test_close_ends_a_blocked_read_and_frees_the_device(vivid):
    files = len(os.listdir("/proc/self/fd"))
    with Watch(open_camera(vivid)) as watch:
        watch.wait_for_frames()
        v4l2_ctl("-c", "percentage_of_dropped_buffers=100")
        time.sleep(0.3)
        seconds = watch.close()
    print(f"closed in {seconds:.2f} s")
    assert seconds < 2  # well short of the stall's own time limits
    assert len(os.listdir("/proc/self/fd")) == files


@pytest.mark.parametrize("fault", ["disconnect", "inject_fatal_streaming_error"])
def test_frames_resume_after_a_fault(vivid, fault):
    with Watch(open_camera(vivid)) as watch:
        watch.wait_for_frames()
        v4l2_ctl("-c", f"{fault}=1")
        wait_until(lambda: "reconnecting" in watch.states)
        watch.wait_for_frames(2)
    assert watch.source.faults["reconnects"] == 1
    indices = [frame.index for frame in watch.frames]
    assert indices == sorted(set(indices))


def test_a_busy_camera_names_the_program_that_has_it(vivid, processes):
    other = processes.start("v4l2-ctl", "-d", vivid, "--stream-mmap")
    wait_until(lambda: "<" in other.log())
    with pytest.raises(SourceError, match=rf"busy; close v4l2-ctl \(process {other.pid}\)"):
        open_camera(vivid)


@pytest.mark.parametrize("location", ["/dev/video77", "camera:77", "/dev/v4l/by-id/none"])
def test_an_absent_camera_is_an_error_at_once(location):
    with pytest.raises(SourceError, match=f"no camera at {location}; plug it in"):
        open_camera(location)


def test_a_wrong_profile_names_what_it_needs(vivid):
    with pytest.raises(SourceError, match="tc001 needs one of YUYV 256×384"):
        open_camera(vivid, profile="tc001")
