import os
from pathlib import Path

import pytest

from tests.capture.cameras.frames import counts, stacked
from tests.capture.cameras.guest.rig import VIVID, v4l2_ctl
from tests.capture.cameras.guest.usb_camera import UsbCamera
from tests.support import Processes


@pytest.fixture
def real_data():
    folder = Path(os.environ["STREAMER_TEST_DATA"])
    if not folder.is_dir():
        pytest.skip("the real footage (set STREAMER_TEST_DATA)")
    return folder


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def vivid():
    v4l2_ctl("-v", "width=320,height=180", "-p", "10", "-c", "percentage_of_dropped_buffers=0")
    return VIVID


@pytest.fixture
def plug():
    """Plugs in a USB camera: by default a P2 Pro whose frame n holds `counts(256, 192, n)`."""
    cameras = []

    def plug(usb="0bda:5830", formats=None, picture=None, **traits):
        formats = formats or {"YUY2": [(256, 192), (256, 384)]}
        picture = picture or (lambda n: stacked(counts(256, 192, n)))
        cameras.append(UsbCamera(usb, formats, picture, **traits))
        cameras[-1].plug(len(cameras) - 1)
        return cameras[-1]

    yield plug
    for camera in cameras:
        camera.unplug()
