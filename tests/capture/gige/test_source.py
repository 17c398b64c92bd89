import contextlib
import itertools
import json
import socket
import sys
import threading
import time

import numpy as np
import psutil
import pytest

from streamer.capture import make_source
from streamer.capture.cameras.profile import Profiles, user_folder
from streamer.capture.gige import control
from streamer.capture.gige import source as gige
from streamer.capture.gige.features import Features
from streamer.capture.gige.frame_ids import Arrival
from streamer.capture.options import SourceOptions
from streamer.cli.cameras import cameras
from streamer.errors import UsageError
from streamer.radiometry import Linear
from tests.capture.gige.fake import HEIGHT, WIDTH, choice, fraction, switch
from tests.support import run_streamer

slow = pytest.mark.slow

NAME = "Aravis Fake, serial T1"
IR_FORMATS = ["Radiometric", "TemperatureLinear100mK", "TemperatureLinear10mK"]
A_SERIES = choice("IRFormat", IR_FORMATS)
AX5 = (
    choice("CMOSBitDepth", ["bit8bit", "bit14bit"], 0),
    choice("TemperatureLinearResolution", ["Low", "High"], 1),
)
LINEAR_CHOICE = choice("TemperatureLinearMode", ["Off", "On"], 2)
LINEAR_SWITCH = switch("TemperatureLinearMode", 2)


def open_camera(**options):
    source = make_source("gige://127.0.0.1", SourceOptions(**options))
    source.statuses = []
    source.on_status = lambda *status: source.statuses.append(status)
    return source


def take(source, count=1):
    with contextlib.closing(iter(source)) as frames:
        return list(itertools.islice(frames, count))


def first_complaint(**options):
    source = open_camera(**options)
    source.on_status = lambda state, detail: (
        detail and (source.statuses.append(detail), source.close())
    )
    assert not list(source)
    return source.statuses[0]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(control, "ANSWER_SECONDS", 0.1)


@slow
@pytest.mark.parametrize(
    ("features", "profile", "scale", "registers"),
    [
        ([A_SERIES], None, 0.01, [2]),
        ([A_SERIES], "flir-a-hot", 0.1, [1]),
        ([choice("IRFormat", IR_FORMATS[:2])], None, 0.1, [1]),
        ([*AX5, LINEAR_CHOICE], None, 0.04, [1, 1, 1]),
        ([*AX5, LINEAR_SWITCH], "flir-ax5-hot", 0.4, [1, 0, 1]),
    ],
    ids=["a", "a-hot", "a-coarse", "ax5", "ax5-hot"],
)
def test_flirs_linear_modes_are_set_and_give_temperatures(
    fake, features, profile, scale, registers
):
    camera = fake(*features)
    (frame,) = take(open_camera(profile=profile))
    assert frame.calibration == Linear(scale, -273.15)
    assert [camera.read(slot) for slot in range(len(registers))] == registers
    assert (frame.raw.dtype, frame.raw.shape) == (np.uint16, (HEIGHT, WIDTH))
    assert (frame.raw.max() <= 0x3FFF) == (len(registers) == 3)  # an Ax5's top bits are masked
    assert abs(frame.time_ns - time.time_ns()) < 30e9


@slow
@pytest.mark.parametrize(
    ("features", "profile", "why"),
    [
        ([], None, "the profile gige has no scale"),
        ([], "flir-a", "the camera has no feature IRFormat"),
        ([choice("IRFormat", IR_FORMATS, access="RO")], None, "reads back as Radiometric, not"),
        # Both are one register, so the later write undoes the earlier, unknown to any cache.
        (
            [*AX5, choice("TemperatureLinearMode", ["On", "Off"], 0)],
            None,
            "CMOSBitDepth reads back as bit8bit",
        ),
    ],
    ids=["unknown", "absent", "read-only", "undone"],
)
def test_without_a_setting_that_reads_back_there_are_counts_and_a_reason(
    fake, features, profile, why
):
    fake(*features)
    source = open_camera(profile=profile)
    (frame,) = take(source)
    assert frame.calibration is None and frame.raw.dtype == np.uint16
    assert source.warnings[0].startswith("no temperatures: ") and why in source.warnings[0]


@slow
def test_a_users_profile_is_picked_by_model_and_reads_in_any_letter_case(fake):
    user_folder().mkdir(parents=True)
    for name, model in (("another", "Other*"), ("mine", "FA*")):
        (user_folder() / f"{name}.toml").write_text(
            f'gige = "{model}"\n[[modes]]\nformat = "mono16"\nwidth = 32\nheight = 21\n'
            "crop_top = 1\nscale = 0.1\noffset = 0\n"
            'Features = {irformat = "temperaturelinear100mk"}'
        )
    camera, source = fake(A_SERIES), open_camera()
    (frame,) = take(source)
    assert (source.info.details["profile"], frame.calibration) == ("mine", Linear(0.1, 0))
    assert (frame.raw.shape, camera.read(0)) == ((20, 32), 1)


@slow
def test_a_features_value_may_be_written_as_people_write_it(fake):
    camera = fake(fraction("Rate", 0), switch("Lamp", 1))
    with control.controlling("127.0.0.1") as opened:
        features = Features(opened)
        for rate, period in ((50, 20000), (30, 33333), ("40", 25000), (" 12.5", 80000)):
            assert features.apply({"Rate": rate}) == {}
            assert camera.read(0) == period
        for lamp, state in (("On", 1), (0, 0), (1, 1), ("false", 0)):
            assert features.apply({"Lamp": lamp, "Width": "32"}) == {}
            assert camera.read(1) == state
        assert "takes a number" in features.apply({"Rate": "fast"})["Rate"]


@slow
def test_under_loss_and_across_the_wrap_every_frame_is_whole_or_counted(fake):
    fake(A_SERIES, loss=30)
    source, frames = open_camera(), []
    with contextlib.closing(iter(source)) as arriving:
        for frame in itertools.islice(arriving, 200):
            frames.append(frame)
            if len(frames) == 20:
                time.sleep(0.2)  # the library's buffers overflow, so that whole frames vanish
    assert 0 < source.faults["damaged_frames"] < source.dropped
    assert frames[-1].index + 1 == len(frames) + source.dropped
    # A pixel is 256 × (x + y + id) % 65535, so the corner is the id with its bytes swapped.
    ids = [int(frame.raw[0, 0].byteswap()) for frame in frames]
    assert ids[-1] < ids[0]
    assert len({(id - frame.index) % 65535 for id, frame in zip(ids, frames, strict=True)}) == 1
    diagonal = np.add.outer(np.arange(HEIGHT), np.arange(WIDTH))
    for id, frame in zip(ids, frames, strict=True):
        np.testing.assert_array_equal(frame.raw, 256 * (diagonal + id) % 65535)


@slow
def test_counts_at_the_top_of_their_range_are_told_of(fake):
    fake(*AX5, LINEAR_CHOICE)
    source = open_camera()
    assert take(source)[0].raw.max() == 0x3FFF
    assert source.warnings == [
        "some pixels are at 382 °C, the most that counts hold; --profile flir-ax5-hot reads higher"
    ]


@slow
def test_a_camera_that_restarts_is_set_up_again_and_nothing_leaks(fake, impatient):
    camera, source, us = fake(A_SERIES), open_camera(), psutil.Process()
    with contextlib.closing(iter(source)) as frames:
        next(frames)
        held = us.num_threads(), us.num_fds()
        camera.kill()
        source.on_status = lambda state, detail: "no camera answers" in detail and camera.start()
        frame = next(frame for frame in frames if source.faults["reconnects"])
        assert (frame.calibration, camera.read(0)) == (Linear(0.01, -273.15), 2)
        assert frame.index < 1000
        assert us.num_threads() <= held[0] and us.num_fds() <= held[1]


@slow
def test_a_camera_that_sends_nothing_whole_is_stalled_and_restarted(fake, monkeypatch):
    monkeypatch.setattr(gige, "LONGEST_FREEZE", 0.2)
    monkeypatch.setattr(gige, "RESTART_SECONDS", 0.4)
    fake(loss=900)
    source = open_camera()
    source.on_status = lambda *status: source.close() if source.faults["reconnects"] else None
    assert not list(source)
    assert source.dropped == source.faults["damaged_frames"] > 0
    assert "only incomplete frames" in first_complaint()


@slow
@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ('features.PixelFormat = "Mono8"', "sends Mono8, not Mono16"),
        ("width = 64\nheight = 48\ncrop_top = 8\nfeatures.Height = 8", "all of the 8 rows"),
    ],
    ids=["format", "crop"],
)
def test_whole_frames_that_do_not_fit_the_profile_are_not_blamed_on_the_link(
    fake, tmp_path, setting, complaint
):
    fake()
    (path := tmp_path / "odd.toml").write_text(f'[[modes]]\nformat = "Mono16"\n{setting}')
    assert complaint in first_complaint(profile=str(path))


@slow
def test_a_camera_that_is_taken_is_told_from_one_that_is_absent_or_unfit(fake, impatient):
    assert "no camera answers at 127.0.0.1" in first_complaint()
    fake(formats=["Mono8"])
    with control.controlling("127.0.0.1"):
        assert "another program controls the camera" in first_complaint()
    assert "PixelFormat offers only Mono8" in first_complaint()


def test_a_camera_that_refuses_control_as_the_standard_says_is_taken():
    def refuse():
        command, sender = camera.recvfrom(1024)
        camera.sendto(bytes.fromhex("8006 0083 0000") + command[6:8], sender)

    with socket.socket(type=socket.SOCK_DGRAM) as camera:
        camera.bind(("127.0.0.1", 3956))
        threading.Thread(target=refuse, daemon=True).start()
        assert "another program controls the camera" in first_complaint()


@slow
def test_the_network_is_searched_only_when_asked(fake, capsys):
    fake()
    cameras()
    assert "gige://" not in capsys.readouterr().out
    # The library does not broadcast on loopback. It says so, and the rest is still listed.
    listed = json.loads(run_streamer("cameras", "--json", "--network").stdout)
    assert (listed[-1]["source"], listed[-1]["name"]) == ("gige://127.0.0.1", NAME)


@slow
def test_what_a_broadcast_finds_is_listed(fake, monkeypatch, capsys):
    camera = fake()
    with control.controlling("127.0.0.1") as opened:
        answer = opened.device_info()
    camera.kill()
    monkeypatch.setattr(control.telegenic, "discover", lambda seconds: [answer])
    cameras(network=True)
    assert f"gige://127.0.0.1  {NAME}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("earlier", "later", "missing"),
    [
        (7, 8, 0),
        (7, 7, 0),
        (7, 10, 2),
        (65535, 1, 0),
        (65535, 0, 0),
        (65533, 2, 3),
        (65535, 65537, 1),
        (2**63 - 1, 2**63 + 2, 2),
        (60000, 1, 0),  # restarts
        (3, 1, 0),
        (65540, 9, 0),
        (7, 2**60, 0),
    ],
)
@pytest.mark.parametrize("clocks", [(10**9, 0), (-(10**12), 10**9)], ids=["burst", "reset"])
def test_ids_wrap_and_start_afresh(earlier, later, missing, clocks):
    assert Arrival(later, *clocks).missing_since(Arrival(earlier, 0, 0)) == missing


@pytest.mark.parametrize(
    "address", ["", "127.0.0", "127.0.0.256", "127.0.0.1:80", "127.0.0.1/a", "[::1]", "0.0.0.0"]
)
def test_what_is_not_one_cameras_address_is_refused(address):
    with pytest.raises(UsageError, match="names no camera"):
        make_source(f"gige://{address}")


def test_a_profile_of_the_other_kind_is_refused():
    with pytest.raises(UsageError, match="lepton is for USB cameras; choose from flir-a"):
        open_camera(profile="lepton")
    with pytest.raises(UsageError, match="flir-a is for a source such as gige://"):
        Profiles("flir-a")


def test_without_the_library_the_install_command_is_given(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("streamer.capture.gige.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "telegenic", None)
    with pytest.raises(UsageError, match=r"pip install 'thermal-streamer\[gige\]'"):
        open_camera()
