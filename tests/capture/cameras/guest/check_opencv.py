"""The back end for Windows and macOS, on OpenCV's V4L2 capture."""

import time

import numpy as np
import pytest

from streamer.capture.cameras.listing import list_cameras
from streamer.capture.cameras.opencv import OpenCvBackend
from streamer.capture.cameras.profile import Profiles
from streamer.capture.cameras.source import CameraSource
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError
from tests.capture.cameras.frames import counts, lepton_words, stacked, with_rows
from tests.capture.cameras.guest.rig import Watch, first_frame
from tests.support import wait_until

WEBCAM_FRAME = np.full((120, 160, 2), 128, np.uint8)


def open_camera(location, **options):
    return CameraSource(location, SourceOptions(**options), OpenCvBackend())


def test_opencv_gives_y16_with_telemetry(plug):
    picture = counts(160, 120, level=30000)
    sent = with_rows(picture, lepton_words(), 2)
    plug("1e4e:0100", {"UYVY": [(160, 120)], "Y16 ": [(160, 120), (160, 122)]}, lambda n: sent)
    frame = first_frame(open_camera("camera"))
    assert np.allclose(frame.celsius(), picture / 100 - 273.15, atol=1e-4)


def test_opencv_does_not_take_a_webcam_or_its_yuyv_for_counts(plug, caplog):
    webcam = plug("046d:0825", {"YUY2": [(160, 120)]}, lambda n: WEBCAM_FRAME, name="Webcam")
    with pytest.raises(SourceError, match=r"no thermal camera found.*Webcam"):
        open_camera("camera")
    frame = first_frame(open_camera(f"camera:{webcam.node.removeprefix('/dev/video')}"))
    assert (frame.raw.dtype, frame.raw.shape) == (np.uint8, (120, 160))
    assert "only 8 bits" in caplog.text


def test_opencv_comes_back_after_unplugging_and_closes_during_a_stall(plug):
    picture = counts(256, 192)
    camera = plug(picture=lambda n: stacked(picture))
    (listing,) = [entry for entry in list_cameras(OpenCvBackend(), Profiles()) if entry.usb]
    assert (listing.profile, listing.temperatures) == ("p2-pro", "maybe")
    with Watch(open_camera("camera")) as watch:
        watch.wait_for_frames()
        camera.unplug()
        wait_until(lambda: "is gone" in watch.statuses[-1][1])
        camera.plug()
        assert np.array_equal(watch.wait_for_frames().raw, picture)
        camera.picture = lambda n: None
        time.sleep(0.3)
        seconds = watch.close()
    print(f"closed in {seconds:.2f} s")
    assert seconds < 2  # OpenCV's own read blocks for 10
