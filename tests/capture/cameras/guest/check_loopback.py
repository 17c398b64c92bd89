"""Known frames, written into v4l2loopback and captured from it."""

import cv2
import numpy as np
import pytest

from streamer.errors import SourceError
from streamer.palettes import palette
from tests.capture.cameras.frames import counts, real_lepton, stacked, with_rows
from tests.capture.cameras.guest.rig import LOOPBACK, first_frame, loopback, open_camera


def capture(code, pixels, **options):
    with loopback(code, pixels.shape[1], pixels.shape[0], pixels) as node:
        return first_frame(open_camera(node, **options))


def test_the_real_tc001_frame_gives_its_known_temperatures(real_data):
    content = next((real_data / "tc001").glob("*.raw")).read_bytes()
    pixels = np.frombuffer(content[8:], "<u2").reshape(384, 256)
    celsius = capture("YUYV", pixels, profile="tc001").celsius()
    assert celsius.shape == (192, 256)
    found = [celsius.min(), celsius.max(), celsius[96, 128]]
    assert found == pytest.approx([16.04, 44.54, 39.85], abs=0.005)


def test_real_lepton_telemetry_decides_on_temperatures(real_data, caplog):
    picture, words = real_lepton(real_data, "fox")
    frame = capture("Y16", with_rows(picture, words, 2), profile="lepton")
    assert np.array_equal(frame.raw, picture)
    assert frame.celsius().max() == pytest.approx(8.86, abs=0.005)
    assert frame.meta["telemetry"]["sensor_c"] == 21.13
    assert "only 8 bits" not in caplog.text

    frame = capture("Y16", with_rows(*real_lepton(real_data, "agc_on"), 2), profile="lepton")
    assert frame.calibration is None
    assert "only 8 bits" in caplog.text


def test_the_taller_kin_of_the_p2_pro_is_cut_at_row_194():
    picture = counts(256, 192)
    frame = capture("YUYV", stacked(picture, 194), profile="thermal-master-p2")
    assert np.allclose(frame.celsius(), picture / 64 - 273.15, atol=1e-4)


def test_a_refused_command_for_raw_counts_is_said(caplog):
    pixels = counts(384, 292)
    frame = capture("YUYV", pixels, profile="ht-301")
    assert np.array_equal(frame.raw, pixels[:288])
    assert frame.calibration is None
    assert "refused the command" in caplog.text


def test_a_users_own_profile_file_with_flip_and_rotation(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        '[[modes]]\nformat="UYVY"\nwidth=64\nheight=50\nbits=16\ncrop_top=2\nscale=0.5\noffset=-3'
    )
    pixels = counts(64, 50)
    frame = capture("UYVY", pixels, profile=str(path), flip="horizontal", rotate=270)
    assert np.array_equal(frame.celsius(), pixels[2:].T * 0.5 - 3)


def test_mjpeg_gives_its_brightness():
    picture = np.tile(np.arange(64, dtype=np.uint8) * 4, (48, 1))
    with loopback("MJPG", 64, 48, cv2.imencode(".jpg", picture)[1]) as node:
        source = open_camera(node)
        assert np.abs(first_frame(source).raw.astype(int) - picture).max() <= 2
    assert source.info.details["profile"] == "mjpeg"


def test_a_named_palette_is_undone():
    levels = np.tile(np.arange(256, dtype=np.uint8), (16, 1))
    coloured = cv2.cvtColor(palette("black-hot")[levels], cv2.COLOR_RGB2YUV_YUYV)
    frame = capture("YUYV", coloured, source_palette="black-hot")
    assert np.abs(frame.raw.astype(int) - levels).max() <= 2


def test_a_device_that_nothing_feeds_is_an_error():
    with pytest.raises(SourceError, match="start whatever feeds it"):
        open_camera(LOOPBACK)
