import cv2
import numpy as np
import pytest

from tests.capture.files.samples import (
    counts,
    dji_segments,
    exif_segment,
    fff,
    flir_segments,
    jpeg,
    read,
    refusal,
    segment,
    write,
)

DJI = {0x10F: "DJI", 0x110: "M30T"}


@pytest.fixture
def photo(tmp_path):
    return lambda data: write(tmp_path / "a.JPG", data)


def test_flir_segments_in_any_order(photo):
    result = read(photo(jpeg(*reversed(flir_segments(fff(counts(), ">", coding="swapped png"))))))
    np.testing.assert_array_equal(result.raw, [counts()])
    assert 15 < result.frames[0].celsius().mean() < 25
    assert (result.source.info.kind, result.source.info.camera) == (
        "FLIR radiometric JPEG",
        "Model T",
    )


@pytest.mark.parametrize("missing", [0, 1, -1])
def test_a_missing_segment_is_an_error_and_not_an_8_bit_picture(photo, missing):
    for parts in (flir_segments(fff(counts())), dji_segments(counts())):
        del parts[missing]
        assert "radiometric data" in refusal(photo(jpeg(exif_segment(DJI), *parts)))


def test_a_flir_photo_without_counts_is_a_picture(photo):
    (frame,) = read(photo(jpeg(*flir_segments(fff(None))))).frames
    assert (frame.raw.dtype, frame.calibration) == (np.uint8, None)


@pytest.mark.parametrize("shape", [(24, 32), (48, 64)], ids=["same size", "enlarged"])
def test_dji_gives_counts_and_no_temperatures(photo, shape):
    result = read(photo(jpeg(exif_segment(DJI), *dji_segments(counts()), shape=shape)))
    np.testing.assert_array_equal(result.raw, [counts()])
    assert result.frames[0].calibration is None
    assert (result.source.info.kind, result.source.info.camera) == ("DJI R-JPEG", "DJI M30T")


def test_another_makers_app3_is_left_alone(photo):
    assert read(photo(jpeg(segment(0xE3, bytes(999)) * 2))).raw.dtype == np.uint8


@pytest.mark.parametrize("endian", "<>")
def test_position_and_time(photo, endian):
    gps = {1: "S", 2: (40.0, 30.0, 36.0), 3: "W", 4: (79.0, 45.0, 0.0), 5: b"\1", 6: 21.5}
    taken = {0x9003: "2024:01:01 01:00:00", 0x9011: "+01:00"}
    xmp = b'drone-dji:RelativeAltitude="+16.5" drone-dji:FlightYawDegree="-90.0"'
    (frame,) = read(photo(jpeg(exif_segment(DJI, taken, gps, endian), segment(0xE1, xmp)))).frames
    assert frame.time_ns == 1_704_067_200 * 10**9
    assert frame.meta["position"] == pytest.approx(
        {"latitude": -40.51, "longitude": -79.75, "altitude": -21.5}
        | {"relative_altitude": 16.5, "heading": 270}
    )


def test_a_time_without_a_zone_is_not_claimed(photo):
    data = jpeg(exif_segment({}, {0x9003: "2024:01:01 01:00:00"}))
    assert read(photo(data)).frames[0].time_ns == 0


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_equals_opencv(photo, orientation):
    path = photo(jpeg(exif_segment({0x112: orientation})))
    expected = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
    np.testing.assert_allclose(read(path).raw[0], expected, atol=1)


def test_counts_turn_with_their_picture(photo):
    data = jpeg(exif_segment({0x112: 6}), *flir_segments(fff(counts())))
    np.testing.assert_array_equal(read(photo(data)).raw[0], np.rot90(counts(), -1))


def test_a_cut_picture_is_refused_but_whole_counts_are_kept(photo):
    assert "cut short" in refusal(photo(jpeg()[:-40]))
    np.testing.assert_array_equal(
        read(photo(jpeg(*flir_segments(fff(counts())))[:-40])).raw, [counts()]
    )
