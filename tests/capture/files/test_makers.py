import gzip
import io
import struct
import zipfile

import numpy as np
import pytest

from tests.capture.files import makers
from tests.capture.files.samples import START, counts, jpeg, read, refusal, stack, write

SENSOR = counts(shape=(192, 256))


@pytest.mark.parametrize(("magic", "flags", "steps"), [(0xABBA, (0, 0), 10), (0xACCA, (0, 1), 16)])
def test_irg(tmp_path, magic, flags, steps):
    result = read(write(tmp_path / "photo", makers.irg(counts() // 4, magic, flags)))
    np.testing.assert_allclose(
        result.frames[0].celsius(), counts() // 4 / steps - 273.15, atol=1e-3
    )
    assert not result.warnings


@pytest.mark.parametrize(
    "data",
    [
        makers.irg(counts(), 0xACCA, (1, 1)),
        makers.irg(counts(), 0xA004),
        makers.app_photo(counts(), (24, 32)),
    ],
    ids=["Autel", "P200", "another sensor"],
)
def test_an_unconfirmed_scale_gives_counts_and_says_why(tmp_path, data):
    result = read(write(tmp_path / "photo", data))
    np.testing.assert_array_equal(result.raw, [counts()])
    assert result.frames[0].calibration is None
    assert "no scale has been confirmed" in result.warnings[0]


def test_an_irg_stands_for_its_screenshot(tmp_path):
    write(tmp_path / "1.irg", makers.irg(counts()))
    screenshot = write(tmp_path / "1.jpg", jpeg())
    np.testing.assert_array_equal(read(tmp_path).raw, [counts()])
    assert "temperatures are in 1.irg" in read(screenshot).warnings[0]


@pytest.mark.parametrize(("shape", "turns"), [((32, 24), -1), ((24, 32), 0)])
def test_a_p2_pro_photo_lies_as_it_is_shown(tmp_path, shape, turns):
    result = read(write(tmp_path / "a.jpg", makers.app_photo(SENSOR, shape)))
    expected = np.rot90(SENSOR, turns) / 64 - 273.15
    np.testing.assert_allclose(result.frames[0].celsius(), expected, atol=1e-3)
    assert not result.warnings
    hot = read(write(tmp_path / "a.jpg", makers.app_photo(SENSOR + 9000, shape)))
    assert "unconfirmed" in hot.warnings[0]


def test_hti_below_and_above_zero(tmp_path):
    tenths = counts().astype(int) - 17400
    result = read(write(tmp_path / "a.jpg", makers.hti(tenths)))
    np.testing.assert_allclose(result.frames[0].celsius(), tenths / 10, atol=1e-3)
    assert (result.source.info.camera, result.warnings) == ("HT-19", [])
    assert "damaged HTI" in read(write(tmp_path / "a.jpg", makers.hti(tenths)[:-1500])).warnings[0]


@pytest.mark.parametrize(("version", "bits"), [(1, 9), (2, 8), (2, 13), (2, 16), (2, 23)])
def test_cptv(tmp_path, version, bits):
    result = read(
        write(tmp_path / "clip", makers.cptv(stack(4) + 20000, version=version, bits=bits))
    )
    np.testing.assert_array_equal(result.raw, stack(4) + 20000)
    assert [f.time_ns - START * 10**9 for f in result.frames] == [n * 125_000_000 for n in range(4)]
    assert (result.source.info.fps, result.warnings) == (8, [])


def test_cptv_has_a_position_and_its_background_is_no_frame(tmp_path):
    place = {"L": struct.pack("<f", -43.5), "O": struct.pack("<f", 172.25), "E": b"lepton3"}
    result = read(write(tmp_path / "a.cptv", makers.cptv(stack(3), background=True, **place)))
    np.testing.assert_array_equal(result.raw, stack(3)[1:])
    assert result.meta("position")[0] == {"latitude": -43.5, "longitude": 172.25}
    assert (result.source.info.camera, result.source.info.frame_count) == ("lepton3", 2)


def test_a_cut_cptv_gives_its_whole_frames(tmp_path):
    result = read(write(tmp_path / "a.cptv", makers.cptv(stack(6))[:-200]))
    np.testing.assert_array_equal(result.raw, stack(5))
    assert "cut short" in result.warnings[0]


def test_cptv_refuses_a_frame_that_claims_too_much(tmp_path):
    claim = makers.cptv_section(b"F", {"w": b"\x08", "f": b"\xff\xff\xff\xff"})
    data = makers.cptv_unpacked(stack(1)).partition(b"F\3")[0] + claim + bytes(2**20)
    assert "damaged" in refusal(write(tmp_path / "a.cptv", gzip.compress(data)))


def fluke():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("Thumbnails/a.jpg", jpeg())
        archive.writestr("Images/Main/IR.data", bytes(100))
    return file.getvalue()


@pytest.mark.parametrize(
    ("maker", "data"),
    [("Fluke", fluke()), ("InfraTec", b"\xffIRB\0VARIOCAM" + bytes(99))],
    ids=["Fluke", "InfraTec"],
)
def test_what_has_no_preview_is_named_and_refused(tmp_path, maker, data):
    message = refusal(write(tmp_path / "photo", data))
    assert maker in message and "nor the preview" in message and "CSV" in message


PREVIEWS = {
    "Testo": jpeg() + b'<ToFo version="1.0.1">',
    "Hikmicro": jpeg() * 2 + struct.pack("<4s8xII24x", b"HDRI", 32, 24) + counts().tobytes(),
    "UNI-T": makers.uni_t(),
}


@pytest.mark.parametrize("maker", PREVIEWS)
def test_what_has_a_preview_is_named_and_shown(tmp_path, maker):
    result = read(write(tmp_path / "photo", PREVIEWS[maker]))
    assert (result.raw.shape, result.raw.dtype) == ((1, 24, 32), np.uint8)
    (warning,) = result.warnings
    assert maker in warning and "only its preview" in warning and "CSV" in warning
    assert maker in result.source.info.kind


@pytest.mark.parametrize(
    ("name", "shape", "low", "high"),
    [
        ("other-makers/230201152910.irg", (1, 240, 180), 19.35, 141.95),
        ("other-makers/c200_example.irg", (1, 256, 192), 25.9, 49.2),
        ("other-makers/hti.jpg", (1, 160, 120), 13.3, 27.9),
        ("awkward/total-row.csv", (1, 12, 16), -4.62, 59.94),
    ],
)
def test_real_temperatures(real_data, name, shape, low, high):
    result = read(real_data / name)
    celsius = result.frames[0].celsius()
    assert (result.raw.shape, result.warnings) == (shape, [])
    assert (celsius.min(), celsius.max()) == pytest.approx((low, high), abs=0.051)


@pytest.mark.parametrize(
    ("name", "words"),
    [("IR_EXAMPLE.BMT", "Testo"), ("IMG_Typical.bmp", "UNI-T"), ("p2pro.jpg", "InfiRay")],
)
def test_real_files_are_named(real_data, name, words):
    assert words in read(real_data / "other-makers" / name).source.info.kind


def test_real_cptv_equals_the_reference(real_data):
    clip = real_data / "lepton-wildlife" / "rat02.cptv"
    np.testing.assert_array_equal(read(clip).raw, np.load(clip.with_suffix(".npy")))


def test_a_warning_about_one_of_several_files_names_it(tmp_path):
    for name, data in {"1.jpg": jpeg(), "2.bmp": makers.uni_t(), "3.bmp": makers.uni_t()}.items():
        write(tmp_path / name, data)
    (warning,) = read(tmp_path).warnings
    assert "UNI-T" in warning and warning.endswith("(first in 2.bmp)")
