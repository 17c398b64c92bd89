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


def scene(level, span, noise):
    rng = np.random.default_rng(0)
    smooth = cv2.resize(rng.random((6, 8)), (80, 60))
    return (level + span * smooth + rng.normal(0, noise, smooth.shape)).astype(np.uint16)


@pytest.mark.parametrize(
    "figures", [(7000, 7000, 10), (17000, 600, 40), (7120, 100, 2), (7000, 100, 2)], ids=str
)
def test_swapped_bytes_are_put_right_with_a_note(tmp_path, figures):
    pixels = scene(*figures)
    result = read(write(tmp_path / "a.png", encoded(pixels.byteswap())))
    np.testing.assert_array_equal(result.raw, [pixels])
    assert "swapped" in result.warnings[0]


NOISE = GREY.astype(np.uint16)
SOUND = {
    "a scene": scene(7000, 7000, 10),
    "a steep scene": scene(2000, 60_000, 300),
    "14 bits at the top": scene(3000, 9000, 20) << 2,
    "noise": np.random.default_rng(0).integers(0, 65536, (40, 40), np.uint16),
    "tiny": np.uint16([[0x0120, 0xF020], [0x4021, 0x9020]]),
    "one row": (NOISE * 256 + 30).reshape(1, -1),
    "flat": np.full((40, 40), 0x1234, np.uint16),
    "two levels": np.where(GREY > 128, 0x0120, 0xF021).astype(np.uint16),
    "times 256": NOISE * 256,
    "times 257": NOISE * 257,
    "times 256, centred": NOISE * 256 + 128,
    "times 256.05, raised": (NOISE * 256.05 + 20).astype(np.uint16),
    "times 256, dithered": NOISE * 256 + NOISE[::-1] % 3,
    "times 256, with a mark": np.where(GREY == 7, 65535, NOISE * 256).astype(np.uint16),
}


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_picture_is_never_swapped(tmp_path, name):
    result = read(write(tmp_path / "a.png", encoded(SOUND[name])))
    np.testing.assert_array_equal(result.raw, [SOUND[name]])
    assert not result.warnings


def test_a_huge_picture_is_refused_from_its_header(tmp_path):
    data = bytearray(encoded(GREY))
    struct.pack_into(">II", data, 16, 60_000, 60_000)
    assert "past the limit" in refusal(write(tmp_path / "a.png", data))
