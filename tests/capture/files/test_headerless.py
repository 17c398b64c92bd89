import av
import numpy as np
import pytest

from tests.capture.files.samples import counts, read, refusal, stack, video, write

COUNTS = counts(shape=(192, 256))
TC001 = np.vstack([COUNTS // 64 % 256 | 0x8000, COUNTS])  # a grey preview above the counts


@pytest.mark.parametrize(
    ("dtype", "options"),
    [("<u2", {}), (">u2", {"pixel_type": "uint16be"}), ("<i2", {"pixel_type": "int16"})],
)
def test_frames_of_a_given_size(tmp_path, dtype, options):
    path = write(tmp_path / "dump", b"head" + stack(3).astype(dtype).tobytes())
    result = read(path, frame_size="32x24", header_bytes=4, **options)
    np.testing.assert_array_equal(result.raw, stack(3))
    assert not result.warnings


def test_a_folder_of_frames_that_look_like_text_or_video(tmp_path):
    for number, letter in enumerate(b"GA"):
        write(tmp_path / f"{number}.raw", bytes([letter]) * 768)
    write(tmp_path / "times.csv", "0,1\n1,2\n")
    assert read(tmp_path, frame_size="32x24", pixel_type="uint8").raw[:, 0, 0].tolist() == [71, 65]


def test_what_is_wrong_is_said(tmp_path):
    path = write(tmp_path / "a.raw", counts(shape=(120, 160)).tobytes())
    assert "--frame-size WxH (its length suits 160x120" in refusal(path)
    assert "there are only 38400" in refusal(path, frame_size="640x512")
    assert "320 bytes are left" in read(path, frame_size="160x119").warnings[0]
    assert "swapped" in read(path, frame_size="160x120", pixel_type="uint16be").warnings[0]


def yuy2(path, words, codec="rawvideo", pixel_format="yuyv422"):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, 25)
        stream.height, stream.width, stream.pix_fmt = *words.shape, pixel_format
        pairs = words.astype("<u2")[..., None].view(np.uint8)
        for _ in range(2):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pairs, "yuyv422")))
        container.mux(stream.encode(None))
    return path


@pytest.mark.parametrize(
    "form", [("a.avi",), ("a.mkv", "ffv1", "yuv422p"), ("a.avi", "rawvideo", "uyvy422")]
)
def test_counts_labelled_as_yuy2(tmp_path, form):
    path = yuy2(tmp_path / form[0], TC001, *form[1:])
    result = read(path, profile="tc001")
    np.testing.assert_allclose(result.frames[1].celsius(), COUNTS / 64 - 273.15, atol=1e-3)
    assert not result.warnings
    (hint,) = read(path).warnings
    assert "--profile tc001" in hint


def test_such_counts_of_any_size_and_in_a_dump(tmp_path):
    path = yuy2(tmp_path / "a.avi", counts())
    assert "--profile y16" in read(path).warnings[0]
    np.testing.assert_array_equal(read(path, profile="y16").raw[0], counts())
    assert "no mode of 32×24" in read(path, profile="tc001").warnings[0]
    half = yuy2(tmp_path / "b.avi", COUNTS)
    assert "no mode of 256×192 with 16 bits" in read(half, profile="tc001").warnings[0]
    dump = write(tmp_path / "a.raw", TC001.tobytes())
    np.testing.assert_array_equal(read(dump, frame_size="256x384", profile="tc001").raw, [COUNTS])


def test_a_true_picture_gets_no_hint_and_lossy_video_no_temperatures(tmp_path):
    assert not read(yuy2(tmp_path / "a.avi", TC001[:192])).warnings
    lossy = video(tmp_path / "a.mp4", [TC001.astype(np.uint8)], "libx264", "yuv420p")
    result = read(lossy, profile="tc001")
    assert result.frames[0].calibration is None and "lost the camera's counts" in result.warnings[0]
