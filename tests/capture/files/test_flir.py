import struct
import tracemalloc

import numpy as np
import pytest

from streamer.capture import make_source
from tests.capture.files.samples import (
    START,
    counts,
    fff,
    fff_frames,
    gps_record,
    read,
    refusal,
    stack,
    write,
)


@pytest.fixture
def seq(tmp_path):
    return lambda *parts: write(tmp_path / "a.seq", b"".join(parts))


@pytest.mark.parametrize("coding", ["plain", "png", "swapped png", "jpeg-ls"])
@pytest.mark.parametrize("record_order", "<>")
@pytest.mark.parametrize("order", "<>")
def test_every_byte_order_and_coding(seq, order, record_order, coding):
    result = read(seq(*fff_frames(3, order=order, record_order=record_order, coding=coding)))
    np.testing.assert_array_equal(result.raw, stack(3))
    assert [frame.time_ns for frame in result.frames] == [
        START * 10**9 + n * 10**8 for n in range(3)
    ]
    assert result.meta("media_time") == [0, 0.1, 0.2]
    info = result.source.info
    assert (info.camera, info.frame_count, info.fps) == ("Model T", 3, 10)
    assert not result.warnings


@pytest.mark.parametrize("humidity", [0.5, 50])
def test_temperature(seq, humidity):
    (frame,) = read(seq(fff(np.full((4, 4), 18090, np.uint16), humidity=humidity))).frames
    assert frame.celsius() == pytest.approx(np.full((4, 4), 23.73), abs=0.015)
    assert frame.calibration.humidity == 0.5


def test_overrides_equal_the_same_settings_in_the_file(seq):
    overridden = read(seq(fff(counts())), emissivity=0.5).frames[0].celsius()
    stored = read(seq(fff(counts(), emissivity=0.5))).frames[0].celsius()
    np.testing.assert_array_equal(overridden, stored)
    frame = read(seq(fff(counts())), distance=100, reflected=-10).frames[0]
    assert (frame.calibration.distance, frame.calibration.reflected) == (100, -10)


@pytest.mark.parametrize("r1", [0, float("nan")])
def test_a_useless_calibration_claims_no_temperatures(seq, r1):
    result = read(seq(fff(counts(), r1=r1)))
    assert result.frames[0].calibration is None
    assert "no temperatures" in result.warnings[0]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("longitude", [97.5, -97.5])
def test_position(seq, order, longitude):
    gps = gps_record(order, 50.25, b"N", longitude, b"W", 285.5)
    assert read(seq(fff(counts(), order, order, extra=[gps]))).meta("position") == [
        {"latitude": 50.25, "longitude": -97.5, "altitude": 285.5}
    ]


def test_no_fix_is_no_position(seq):
    assert read(seq(fff(counts(), extra=[(0x2B, 1, bytes(184))]))).meta("position") == [None]


def test_offsets_and_padding_differ_between_frames(seq):
    result = read(seq(*(fff(counts(n), gap=13 * n) + bytes(5 * n) for n in range(4))))
    np.testing.assert_array_equal(result.raw, stack(4))
    assert not result.warnings


def test_a_whole_frame_inside_the_pixels_is_not_a_frame(seq):
    inner = fff(counts(shape=(2, 2)))
    pixels = counts(shape=(40, 40))
    pixels.reshape(-1)[100 : 100 + len(inner) // 2] = np.frombuffer(inner, "<u2")
    result = read(seq(fff(pixels), fff(pixels)))
    np.testing.assert_array_equal(result.raw, [pixels, pixels])
    assert not result.warnings


@pytest.mark.parametrize("coding", ["plain", "jpeg-ls"])
@pytest.mark.parametrize("keep", [2, 70, 500, -100, -1])
def test_the_last_frame_is_cut_short(seq, coding, keep):
    *whole, last = fff_frames(3, coding=coding)
    result = read(seq(*whole, last[:keep]))
    np.testing.assert_array_equal(result.raw, stack(2))
    assert result.source.info.frame_count == 2
    (warning,) = result.warnings
    assert "frame 2" in warning and "cut short" in warning


def test_missing_padding_after_the_last_picture_is_no_damage(seq):
    first, last = fff_frames(2, coding="jpeg-ls")
    last = bytearray(last)
    struct.pack_into("<I", last, 64 + 16, struct.unpack_from("<I", last, 64 + 16)[0] + 4)
    result = read(seq(first, last))
    assert (result.indices, result.warnings) == ([0, 1], [])


@pytest.mark.parametrize("where", [0, 2])
@pytest.mark.parametrize(
    "damage",
    [
        lambda frame: frame[:-300],
        lambda frame: b"junk" + frame[4:],
        lambda frame: frame[:80] + b"\xff\xff\xff\x7f" + frame[84:],
        lambda frame: frame.replace(b"\2\0\x20\0\x18\0", b"\2\0\xff\xff\xff\xff"),
    ],
    ids=["cut", "header", "length", "size"],
)
def test_frames_after_a_damaged_one_are_found(seq, damage, where):
    frames = fff_frames(5)
    frames[where] = damage(frames[where])
    result = read(seq(*frames))
    assert result.indices == [n for n in range(5) if n != where]
    np.testing.assert_array_equal(result.raw, stack(5)[result.indices])
    assert (result.source.dropped, len(result.warnings)) == (1, 1)


def test_stamps_that_stand_still_or_run_back_give_the_stated_rate(seq):
    result = read(seq(*(fff(counts(), milliseconds=ms) for ms in (5000, 5000, 0, 1000))))
    assert result.meta("media_time") == pytest.approx([0, 1 / 30, 2 / 30, 1 + 2 / 30], abs=1e-5)


def test_a_lone_frame_is_a_still(seq):
    assert read(seq(fff(counts()))).meta("media_time") == [None]


def test_hopeless_files(seq):
    assert "no whole FLIR frame" in refusal(seq(fff(counts())[:-10]))
    assert "AFF" in refusal(seq(b"AFF\0" + bytes(100)))


def test_memory_does_not_grow_with_the_file(seq):
    path = seq(fff(counts(shape=(128, 160))) * 300)
    source = make_source(path)
    tracemalloc.start()
    try:
        assert sum(1 for _ in source) == 300
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 20
    finally:
        tracemalloc.stop()


def test_a_long_file_is_counted_from_its_size(seq, monkeypatch):
    monkeypatch.setattr("streamer.capture.files.flir._COUNT_SECONDS", 0)
    assert make_source(seq(fff(counts()) * 200)).info.frame_count == 200
    assert make_source(seq(*(fff(counts(), gap=n) for n in range(200)))).info.frame_count is None
