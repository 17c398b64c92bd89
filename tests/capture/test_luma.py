import av
import numpy as np
import pytest

from streamer.capture.luma import to_luma

GREY = np.random.default_rng(0).integers(0, 256, (18, 38), np.uint8)


@pytest.mark.parametrize(
    ("name", "bits"),
    [("gray", 8), ("gray10le", 10), ("gray12be", 12), ("gray14le", 14), ("gray16be", 16)],
)
def test_grey_keeps_its_counts_in_an_array_of_its_own(name, bits):
    pixels = GREY if bits == 8 else GREY.astype(np.uint16) << (bits - 8)
    frame = av.VideoFrame.from_ndarray(pixels, name)
    luma = to_luma(frame)
    frame.planes[0].update(bytes(frame.planes[0].buffer_size))
    np.testing.assert_array_equal(luma, pixels)
    assert luma.dtype == pixels.dtype and luma.flags.c_contiguous and luma.flags.writeable


@pytest.mark.parametrize(
    ("name", "top"),
    [(name, 255) for name in ("yuv420p", "yuvj420p", "yuv444p", "nv12", "yuyv422", "uyvy422")]
    + [(name, 255) for name in ("rgb24", "bgra", "gbrp", "ya8")]
    + [("yuv420p10le", 1023), ("yuv444p12be", 4095), ("p010le", 65535), ("rgb48be", 65535)],
)
def test_every_format_spans_the_full_range(name, top):
    colour = av.VideoFrame.from_ndarray(np.dstack([GREY] * 3), "rgb24")
    full = name in ("yuvj420p", "ya8", "rgb24", "bgra", "gbrp", "rgb48be")
    luma = to_luma(colour.reformat(format=name, dst_color_range="JPEG" if full else "MPEG"))
    assert luma.dtype == (np.uint8 if top == 255 else np.uint16)
    np.testing.assert_allclose(luma / top * 255, GREY, atol=2)


def test_limited_range_is_expanded_unless_the_frame_says_full():
    planes = np.full((3, 1, 4), 128, np.uint8)
    planes[0] = [0, 16, 235, 255]
    frame = av.VideoFrame.from_ndarray(planes, "yuv444p")
    assert to_luma(frame).tolist() == [[0, 0, 255, 255]]
    frame.color_range = av.video.reformatter.ColorRange.JPEG
    assert to_luma(frame).tolist() == [[0, 16, 235, 255]]


def test_colour_weights():
    frame = av.VideoFrame.from_ndarray(255 * np.eye(3, dtype=np.uint8)[None], "rgb24")
    assert to_luma(frame).tolist() == [[76, 150, 29]]
