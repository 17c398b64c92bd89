import numpy as np
import pytest

from tests.capture.files.samples import read

FLIR_TOOLS_FLOOR = -40.01


def test_every_pixel_equals_flir_tools(real_data):
    photos = sorted((real_data / "flir-rjpeg-flirtools-csv").glob("*.jpg"))
    assert len(photos) == 9
    for photo in photos:
        export = np.loadtxt(photo.with_suffix(".csv"))
        celsius = np.maximum(read(photo).frames[0].celsius(), FLIR_TOOLS_FLOOR)
        np.testing.assert_allclose(celsius, export, atol=0.001)
        table = read(photo.with_suffix(".csv")).frames[0].celsius()
        np.testing.assert_allclose(table, export, atol=0.00501)


def test_seq(real_data):
    result = read(real_data / "thermimage" / "SampleSEQ.seq")
    assert result.raw[0, 0, :3].tolist() == [17870, 17833, 17808]
    assert result.frames[0].celsius()[0, :3] == pytest.approx([22.46, 22.25, 22.10], abs=0.02)
    assert result.meta("media_time") == pytest.approx([0, 3.97], abs=0.005)


@pytest.mark.parametrize(
    ("name", "shape", "calibrated", "placed"),
    [
        ("thermimage/SampleCSQ.csq", (8, 768, 1024), True, True),
        ("flirpy/frame_000000.fff", (1, 512, 640), True, True),
        ("flirpy/frame_000000_le.fff", (1, 240, 320), True, False),
        ("flirpy/example_radiometric.tiff", (1, 512, 640), False, True),
        ("dji-rjpeg/DJI_XT2.jpg", (1, 512, 640), True, True),
        ("dji-rjpeg/DJI_H20T.jpg", (1, 512, 640), True, True),
        ("dji-rjpeg/M30T_DJI_0001_R.JPG", (1, 512, 640), True, False),
        ("fieldscale-seq16", (60, 512, 640), False, False),
        ("lepton-cptv", (100, 120, 160), False, False),
    ],
)
def test_16_bit_files(real_data, capfd, name, shape, calibrated, placed):
    result = read(real_data / name)
    first = result.frames[0]
    assert (result.raw.shape, result.raw.dtype) == (shape, np.uint16)
    assert result.source.info.frame_count == shape[0]
    assert (first.calibration is not None, "position" in first.meta) == (calibrated, placed)
    # A wrong width or byte order would make neighbours unlike.
    assert np.corrcoef(first.raw[1:].ravel(), first.raw[:-1].ravel())[0, 1] > 0.8
    assert (result.warnings, capfd.readouterr().err) == ([], "")


def test_klv_gives_positions(real_data):
    result = read(real_data / "klv-ts" / "SYNTHETIC_h264_klv.ts")
    assert len(result.frames) == 30
    assert result.frames[-1].meta["position"]["latitude"] == pytest.approx(60.1765, abs=1e-3)


def test_seeking_in_interlaced_video_keeps_the_index_and_the_position(real_data):
    path = real_data / "klv-ts" / "aphill_short.ts"
    expected = read(path).frames[40]
    (found,) = read(path, start=expected.meta["media_time"], duration=0.01).frames
    assert (found.index, found.meta) == (40, expected.meta) and "position" in found.meta
    np.testing.assert_array_equal(found.raw, expected.raw)
