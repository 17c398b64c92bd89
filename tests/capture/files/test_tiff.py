import mmap
import os
import struct

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.capture.files.samples import counts, read, refusal, stack, write

GREY = (counts() % 256).astype(np.uint8)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "größe [1].TIF"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"bigtiff": True},
        {"compression": "zlib", "predictor": True},
        {"tile": (16, 16)},
        {"imagej": True},
        {"imagej": True, "truncate": True, "byteorder": ">"},
        {"photometric": "miniswhite"},
    ],
    ids=str,
)
def test_stacks(path, options):
    tifffile.imwrite(path, stack(5), **options)
    result = read(path)
    np.testing.assert_array_equal(result.raw, stack(5))
    assert (result.source.info.frame_count, result.warnings) == (5, [])


@pytest.mark.parametrize("compression", ["tiff_lzw", "packbits"])
@pytest.mark.parametrize("dtype", ["<u2", ">u2", "u1", "i4", "f4"])
def test_codings_that_need_libtiff(path, capfd, compression, dtype):
    pages = (stack(3) % 200).astype(dtype)
    first, *rest = (Image.fromarray(page) for page in pages)
    first.save(
        path,
        "TIFF",
        save_all=True,
        append_images=rest,
        compression=compression,
        tiffinfo={51044: "odd"},
    )
    frames = read(path).frames
    values = [frame.celsius() if dtype == "f4" else frame.raw for frame in frames]
    np.testing.assert_allclose(values, pages, atol=1e-4)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
@pytest.mark.parametrize("mode", ["L", "LA", "P", "RGB", "RGBA", "1"])
def test_colour_and_orientation_in_either_decoder(path, compression, mode):
    image = Image.fromarray(np.dstack([GREY, GREY // 2, ~GREY])).convert(mode)
    image.save(path, "TIFF", compression=compression, tiffinfo={274: 6})
    np.testing.assert_allclose(
        read(path).raw[0], np.rot90(np.asarray(image.convert("L")), -1), atol=1
    )


def test_float_predictor(path):
    celsius = counts().astype(np.float32) / 100
    write(path, cv2.imencode(".tif", celsius, [259, 8, 317, 3])[1].tobytes())
    np.testing.assert_allclose(read(path).frames[0].celsius(), celsius, atol=1e-4)


def test_planar_colour_and_white_is_zero(path):
    tifffile.imwrite(path, np.array([GREY] * 3), photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(read(path).raw, [GREY])
    tifffile.imwrite(path, ~GREY, photometric="miniswhite")
    np.testing.assert_array_equal(read(path).raw, [GREY])


def test_thumbnails_are_left_out(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(GREY[::4, ::4], subfiletype=1)
        tiff.write(counts())
        tiff.write(counts()[::2, ::2], subfiletype=1)
    result = read(path)
    np.testing.assert_array_equal(result.raw, [counts()])
    assert result.source.info.frame_count == 1


def without_photometric(path):
    with tifffile.TiffFile(path) as tiff:
        at = tiff.pages[0].tags[262].offset
    data = bytearray(path.read_bytes())
    struct.pack_into("<H", data, at, 263)  # thresholding, which means nothing here
    return write(path, data)


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "packbits", "tiff_adobe_deflate"])
@pytest.mark.parametrize("pixels", [counts(), GREY, GREY[:, :31]], ids=["16", "8", "odd"])
def test_no_photometric_tag(path, compression, pixels):
    Image.fromarray(pixels).save(path, "TIFF", compression=compression)
    np.testing.assert_array_equal(read(without_photometric(path)).raw, [pixels])


def test_mapping_the_file_does_not_disturb_its_reader(path, monkeypatch):
    """On Windows, mmap leaves the descriptor that it was given at the start of the file."""
    real, calls = mmap.mmap, []

    def as_on_windows(descriptor, *args, **options):
        calls.append(os.lseek(descriptor, 0, os.SEEK_SET))
        return real(descriptor, *args, **options)

    noise = np.random.default_rng(0).integers(0, 256, (3, 160, 160), np.uint8)
    first, *rest = map(Image.fromarray, noise)
    first.save(path, "TIFF", save_all=True, append_images=rest, compression="jpeg", quality=100)
    monkeypatch.setattr(mmap, "mmap", as_on_windows)
    np.testing.assert_allclose(read(path).raw, noise, atol=3)
    assert len(calls) == 3


def paged(path):
    with tifffile.TiffWriter(path) as tiff:
        for page in stack(4):
            tiff.write(page, compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        return bytearray(path.read_bytes()), list(tiff.pages)


def test_a_cut_stack_gives_its_good_pages(path):
    data, pages = paged(path)
    result = read(write(path, data[: pages[2].offset + 5]))
    np.testing.assert_array_equal(result.raw, stack(2))
    (warning,) = result.warnings
    assert "page 3 is damaged or cut short" in warning


def test_a_damaged_page_is_skipped(path):
    data, pages = paged(path)
    data[pages[1].dataoffsets[0] + 40] ^= 0xFF
    result = read(write(path, data))
    assert (result.indices, len(result.warnings)) == ([0, 2, 3], 1)


def test_pages_in_a_circle_end(path):
    data, pages = paged(path)
    struct.pack_into("<I", data, pages[3].offset + 2 + 12 * len(pages[3].tags), pages[1].offset)
    assert read(write(path, data)).indices == [0, 1, 2, 3]


def test_a_huge_page_is_refused(path):
    tifffile.imwrite(path, counts())
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["ImageWidth"].overwrite(2**30)
    assert "past the limit" in refusal(path)
