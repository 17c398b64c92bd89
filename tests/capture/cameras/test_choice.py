import dataclasses

import pytest

from streamer.capture.cameras.backend import Device, Format
from streamer.capture.cameras.choice import candidates_for, choose_device, find_again
from streamer.capture.cameras.profile import Profiles
from streamer.errors import SourceError, UsageError

STACKED = [Format("YUYV", 256, 192), Format("YUYV", 256, 384)]
WEBCAM = [Format("MJPG", 640, 480), Format("YUYV", 640, 480), Format("GREY", 640, 360)]


def device(usb, number=0, **traits):
    return Device(location=f"/dev/video{number}", number=number, name="Cam", usb=usb, **traits)


class Machine:
    """The part of a back end that lists."""

    def __init__(self, *cameras):
        self._formats = {device(usb, n): formats for n, (usb, formats) in enumerate(cameras)}

    def devices(self):
        return list(self._formats)

    def formats(self, device):
        return self._formats[device]


@pytest.mark.parametrize(
    ("usb", "formats", "profile", "height", "bits"),
    [
        ("09cb:4007", [Format("YU12", 640, 512), Format("Y16", 320, 256)], "boson", 256, 16),
        ("09cb:4007", [Format("YU12", 640, 512)], "boson", 512, 8),
        ("09cb:4007", [Format("YU12", 640, 512), Format("Y16", 1280, 1024)], "y16", 1024, 16),
        ("1e4e:0100", [Format("Y16", 80, 60), Format("Y16", 80, 63)], "lepton", 63, 16),
        ("0bda:5840", STACKED, "p2-pro", 384, 16),
        ("3474:4281", [Format("YUYV", 256, 386)], "thermal-master-p2", 386, 16),
        ("1514:0001", [Format("YUYV", 384, 292)], "ht-301", 292, 16),
        ("1514:0001", [Format("YUYV", 256, 196)], "t2s-plus", 196, 16),
        ("1234:5678", STACKED, "yuyv", 192, 8),
        (None, [Format("MJPG", 64, 48)], "mjpeg", 48, 8),
    ],
)
def test_a_profile_is_picked_by_usb_id_and_format(usb, formats, profile, height, bits):
    name, mode = candidates_for(device(usb), formats, Profiles())[0]
    assert (name, mode.height, mode.depth) == (profile, height, bits)


@pytest.mark.parametrize("profile", [None, "yuyv", "grey", "tc001"])
@pytest.mark.parametrize("usb", ["046d:0825", "0bda:5830"])  # Realtek's chips are in webcams too
def test_camera_never_takes_a_webcam(usb, profile):
    with pytest.raises(SourceError, match=r"no thermal camera.*/dev/video0 \(Cam\)"):
        choose_device("camera", Machine((usb, WEBCAM)), Profiles(profile))


def test_camera_prefers_a_known_camera_and_warns_of_a_guess(caplog):
    processor, unknown = (None, [Format("Y16")]), (None, [Format("Y16", 64, 48)])
    machine = Machine(processor, unknown, ("0bda:5830", STACKED))
    assert choose_device("camera", machine, Profiles()).number == 2
    assert choose_device("camera", machine, Profiles("yuyv")).number == 2
    assert not caplog.text
    assert choose_device("camera", Machine(processor, unknown), Profiles()).number == 1
    assert "taking /dev/video1" in caplog.text


def test_errors_say_what_to_do():
    with pytest.raises(SourceError, match="may be a clone: try --profile p2-pro"):
        choose_device("camera", Machine(("1234:5678", STACKED)), Profiles())
    with pytest.raises(SourceError, match="plug one in, or try the source `demo`"):
        choose_device("camera", Machine(), Profiles())
    with pytest.raises(UsageError, match="use camera:N"):
        choose_device("camera:boson", Machine(), Profiles())


def test_a_camera_is_known_again_by_its_traits_and_then_its_port():
    lost = device("1e4e:0100", serial="A", port="1-1")
    other = dataclasses.replace(lost, serial="B")
    metadata = dataclasses.replace(lost, function=1)
    moved = dataclasses.replace(lost, port="1-2", number=4)
    assert find_again(lost, [other, metadata], set()) is None
    assert find_again(lost, [other, moved], set()) == moved
    assert find_again(lost, [moved, lost], set()) == lost
    assert find_again(lost, [moved], {"1-2"}) is None
