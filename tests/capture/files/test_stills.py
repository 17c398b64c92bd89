import struct

import cv2
import numpy as np
import pytest
from PIL import Image, ImageOps

from streamer.palettes import palette
from tests.capture.files.samples import counts, encoded, read, refusal, write

GREY = np.random.default_rng(0).integers(0, 256, (21, 35), np.uint8)


@pytest.mark.parametrize("suffix", [".png", ".pgm", ".tiff"])
def test_16_bits_under_a_wrong_name(tmp_path, suffix):
    result = read(write(tmp_path / "frame.jpg", encoded(counts(), suffix)))
    assert result.raw.dtype == np.uint16
    np.testing.assert_array_equal(result.raw, [counts()])


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [("png", mode) for mode in ("L", "LA", "P", "RGB", "RGBA")]
    + [("tif", mode) for mode in ("L", "LA", "P", "RGB", "RGBA")]
    + [("bmp", "L"), ("bmp", "RGB"), ("ppm", "RGB"), ("webp", "RGB"), ("gif", "L")],
)
def test_grey_however_stored(tmp_path, suffix, mode):
    Image.fromarray(GREY).convert(mode).save(tmp_path / f"a.{suffix}", lossless=True)
    np.testing.assert_array_equal(read(tmp_path / f"a.{suffix}").raw, [GREY])


@pytest.mark.parametrize("suffix", [".png", ".tiff"])
@pytest.mark.parametrize("channels", [3, 4])
def test_16_bit_colour_becomes_16_bit_luma(tmp_path, suffix, channels):
    bgr = np.dstack([counts(9 * seed) for seed in range(channels)])
    expected = bgr[..., :3] @ [0.114, 0.587, 0.299]
    np.testing.assert_allclose(
        read(write(tmp_path / "a", encoded(bgr, suffix))).raw[0], expected, atol=1
    )


@pytest.mark.parametrize(
    "header", [b"P5\n# 14 bits\n2 1\n16383\n\x1f\x40\0\7", b"P2 2 1 8000 8000 7\n"]
)
def test_pgm_counts_are_not_stretched(tmp_path, header):
    assert read(write(tmp_path / "a.pgm", header)).raw.tolist() == [[[8000, 7]]]


@pytest.mark.parametrize("suffix", ["png", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_equals_pillow(tmp_path, suffix, orientation):
    exif = Image.Exif()
    exif[0x112] = orientation
    Image.fromarray(GREY).save(path := tmp_path / f"a.{suffix}", exif=exif, lossless=True)
    with Image.open(path) as image:
        expected = np.asarray(ImageOps.exif_transpose(image).convert("L"))
    np.testing.assert_array_equal(read(path).raw, [expected])


def test_a_palette_is_undone_or_warned_of_once(tmp_path):
    for name in "ab":
        cv2.imwrite(str(tmp_path / f"{name}.png"), palette("iron")[GREY][..., ::-1])
    (warning,) = read(tmp_path).warnings
    assert "pseudo-coloured" in warning
    np.testing.assert_allclose(read(tmp_path, source_palette="iron").raw[0], GREY, atol=4)


@pytest.mark.parametrize("suffix", [".png", ".bmp", ".pgm", ".webp", ".jpg", ".tiff"])
def test_a_cut_picture_gives_one_error_and_no_noise(tmp_path, capfd, suffix):
    data = encoded(GREY, suffix)
    assert "cut short" in refusal(write(tmp_path / "a", data[: len(data) * 2 // 3]))
    assert capfd.readouterr().err == ""


def test_a_flipped_bit_in_a_png_is_noticed(tmp_path):
    data = bytearray(encoded(GREY))
    data[len(data) // 2] ^= 1
    assert "damaged" in refusal(write(tmp_path / "a.png", data))


def test_a_huge_picture_is_refused_from_its_header(tmp_path):
    data = bytearray(encoded(GREY))
    struct.pack_into(">II", data, 16, 60_000, 60_000)
    assert "past the limit" in refusal(write(tmp_path / "a.png", data))
