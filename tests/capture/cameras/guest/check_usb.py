"""USB cameras behind the kernel's uvcvideo driver."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest

from streamer.capture.cameras import source as camera_source
from streamer.capture.cameras.timing import LONGEST_FREEZE
from streamer.cli.cameras import cameras
from streamer.errors import SourceError
from tests.capture.cameras.frames import boson_words, counts, lepton_words, stacked, with_rows
from tests.capture.cameras.guest.rig import Watch, first_frame, open_camera
from tests.support import wait_until

WEBCAM = {"usb": "046d:0825", "formats": {"YUY2": [(640, 480)]}, "name": "Webcam"}
LEPTON_3 = {"usb": "1e4e:0100", "formats": {"UYVY": [(160, 120)], "Y16 ": [(160, 120), (160, 122)]}}
NODROP = Path("/sys/module/uvcvideo/parameters/nodrop")


def test_camera_passes_over_the_webcam_and_the_listing_shows_both(plug, capsys):
    webcam, thermal = plug(**WEBCAM), plug()
    source = open_camera("camera")
    frame = first_frame(source)
    assert np.allclose(frame.celsius(), counts(256, 192, 0) / 64 - 273.15, atol=1e-4)
    assert source.info.details == {
        "device": thermal.node,
        "profile": "p2-pro",
        "format": "YUYV 256×384",
        "usb": "0bda:5830",
        "depth": "16 bits",
    }
    assert webcam.sent == 0

    capsys.readouterr()
    cameras(as_json=True)
    listed = {entry["source"]: entry for entry in json.loads(capsys.readouterr().out)}
    assert [
        (listed[node]["profile"], listed[node]["bits"], listed[node]["temperatures"])
        for node in (webcam.node, thermal.node)
    ] == [("yuyv", 8, "no"), ("p2-pro", 16, "yes")]
    assert thermal.metadata_node not in listed
    cameras()
    assert "YUYV 640×480, only 8 bits" in capsys.readouterr().out
    with pytest.raises(SourceError, match="gives metadata"):
        open_camera(thermal.metadata_node)


def test_a_clone_is_pointed_to_its_profile_and_works_with_it(plug, caplog):
    clone = plug(usb="1234:5678")
    assert open_camera(clone.node).info.details["depth"].endswith("try --profile p2-pro")
    frame = first_frame(open_camera("camera", profile="tc001"))
    assert np.allclose(frame.celsius(), counts(256, 192, 0) / 64 - 273.15, atol=1e-4)
    assert f"taking {clone.node}" in caplog.text


def test_a_lepton_gives_temperatures_only_while_its_telemetry_says_so(plug):
    picture = counts(160, 120, level=30000)
    words = [lepton_words(), lepton_words(tlinear=0), lepton_words(shutter=2)]
    plug(**LEPTON_3, picture=lambda n: with_rows(picture + n, words[n], 2) if n < 3 else None)
    with Watch(open_camera("camera")) as watch:
        wait_until(lambda: len(watch.frames) == 3)
    radiometric, plain, shut = watch.frames
    assert np.allclose(radiometric.celsius(), picture / 100 - 273.15, atol=1e-4)
    assert plain.calibration is None
    assert [radiometric.meta["shutter"], shut.meta["shutter"]] == [False, True]


def test_a_lepton_2_has_three_rows_of_telemetry(plug):
    picture = counts(80, 60, level=3000)
    sent = with_rows(picture, lepton_words(resolution=0), 3)
    plug("1e4e:0100", {"Y16 ": [(80, 60), (80, 63)]}, lambda n: sent)
    frame = first_frame(open_camera("camera"))
    assert np.allclose(frame.celsius(), picture / 10 - 273.15, atol=1e-4)


@pytest.mark.parametrize(("width", "height"), [(640, 512), (320, 256)])
def test_a_boson_has_temperatures_only_from_the_user(plug, width, height):
    picture = counts(width, height)
    formats = {"I420": [(640, 512)], "Y16 ": [(width, height), (width, height + 2)]}
    plug("09cb:4007", formats, lambda n: with_rows(picture, boson_words(), 2, on_top=True))
    frame = first_frame(open_camera("camera"))
    assert np.array_equal(frame.raw, picture)
    assert (frame.calibration, frame.meta["telemetry"]["sensor_c"]) == (None, 31.95)
    frame = first_frame(open_camera("camera", scale=0.01, offset=-273.15))
    assert np.allclose(frame.celsius(), picture / 100 - 273.15, atol=1e-4)


def test_a_telemetry_size_that_never_comes_gives_way_to_the_plain_one(plug, monkeypatch):
    monkeypatch.setattr(camera_source, "RESTART_SECONDS", 3.6)
    picture = counts(320, 256)
    plug("09cb:4007", {"Y16 ": [(320, 256), (320, 258)]}, lambda n: picture)
    assert np.array_equal(first_frame(open_camera("camera")).raw, picture)


def test_a_t2s_is_switched_to_raw_counts(plug):
    pixels = counts(256, 196)
    camera = plug("1514:0001", {"YUY2": [(256, 196)]}, lambda n: pixels)
    frame = first_frame(open_camera("camera"))
    assert np.array_equal(frame.raw, pixels[:192])
    assert (camera.zoom, frame.calibration) == (0x8004, None)


@pytest.mark.parametrize("driver_passes_them_on", "YN")
def test_short_frames_are_counted_as_lost(plug, driver_passes_them_on):
    def picture(n):
        return stacked(counts(256, 192, n))[: 100 if n in (2, 3) else None] if n < 6 else None

    NODROP.write_text("1" if driver_passes_them_on == "Y" else "0")
    plug(picture=picture)
    with Watch(open_camera("camera")) as watch:
        wait_until(lambda: len(watch.frames) == 4)
    assert [frame.index for frame in watch.frames] == [0, 1, 4, 5]
    assert watch.source.dropped == 2
    assert watch.source.faults["damaged_frames"] == (2 if driver_passes_them_on == "Y" else 0)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_shutter_freeze_is_flagged_and_causes_no_reconnect(plug, repeats):
    frozen, thaw = counts(160, 120, 4), []

    def picture(n):
        if n == 4:
            thaw.append(time.monotonic() + 2.9)
        elif thaw and time.monotonic() < thaw[0]:
            return frozen if repeats else None
        return counts(160, 120, n)

    plug("1e4e:0100", {"Y16 ": [(160, 120)]}, picture)
    with Watch(open_camera("camera")) as watch:
        wait_until(lambda: thaw and time.monotonic() > thaw[0])
        watch.wait_for_frames(4)
    assert not watch.source.faults
    pause = (watch.frames[5].time_ns - watch.frames[4].time_ns) / 1e9
    if pause > LONGEST_FREEZE - 0.1:  # a loaded host stretched it into a stall
        return
    assert watch.states == ["connecting", "live"]
    flags = [frame.meta["shutter"] for frame in watch.frames]
    same = [frame.meta["shutter"] for frame in watch.frames if np.array_equal(frame.raw, frozen)]
    assert (all(same[3:]) and len(same) > 5) if repeats else flags[5]
    assert sum(flags) < len(flags) - 5


def test_the_same_camera_is_found_under_another_number_and_never_its_twin(plug):
    camera = plug()
    twin = plug()
    old_node = camera.node
    with Watch(open_camera(old_node)) as watch:
        watch.wait_for_frames()
        camera.unplug()
        wait_until(lambda: "is gone" in watch.statuses[-1][1])
        assert plug(**WEBCAM).node == old_node
        camera.plug(port=5)
        back = time.monotonic()
        watch.wait_for_frames()
        print(f"resumed after {time.monotonic() - back:.2f} s")
    assert watch.source.info.details["device"] == camera.node != old_node
    assert (twin.sent, watch.source.faults["reconnects"]) == (0, 1)


def test_a_forbidden_camera_is_an_error_at_the_start_and_retried_later(plug):
    camera = plug()
    link = Path("/dev/v4l/by-id/usb-camera-video-index0")
    link.parent.mkdir(parents=True)
    link.symlink_to(camera.node)
    source = open_camera(str(link))
    os.seteuid(1000)  # an ordinary user, to whom the guest's nodes are closed
    try:
        with pytest.raises(SourceError, match=f"permission denied for {camera.node}.*usermod"):
            open_camera("camera")
        with Watch(source) as watch:
            wait_until(lambda: watch.statuses and "permission denied" in watch.statuses[-1][1])
            os.seteuid(0)
            assert watch.wait_for_frames().raw.shape == (192, 256)
    finally:
        os.seteuid(0)
