import shutil
import socket
import wave

import numpy as np
import pytest

from tests.capture.files.samples import jpeg, read, refusal, stack, video, write
from tests.support import not_on_windows

RAMP = np.tile(np.linspace(0, 255, 64).round().astype(np.uint8), (48, 1))
NOISE = np.random.default_rng(0).integers(0, 256, (30, 48, 64), np.uint8)


def test_16_bits_stay_16_bits_at_their_own_times(tmp_path):
    result = read(video(tmp_path / "a.mkv", stack(4), times=[500, 540, 580, 2000]))
    np.testing.assert_array_equal(result.raw, stack(4))
    assert result.meta("media_time") == [0, 0.04, 0.08, 1.5]
    assert not result.warnings


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "ts", "flv", "h264"])
def test_containers_and_limited_range(tmp_path, suffix):
    result = read(video(tmp_path / f"a.{suffix}", [RAMP] * 12, "libx264", "yuv420p"))
    assert np.abs(result.raw.astype(int) - RAMP).mean() < 1.5
    assert result.meta("media_time") == pytest.approx(np.arange(12) / 25)
    assert (result.source.info.fps, result.warnings) == (25, [])


def test_a_stream_of_jpegs(tmp_path):
    assert read(write(tmp_path / "a.mjpeg", jpeg() * 5)).raw.shape == (5, 24, 32)


NOT_UNICODE = pytest.param("a\udcff", marks=not_on_windows("has only Unicode names"))


@pytest.mark.parametrize("name", ["rtsp:a [1] %03d.mkv", "Wärme 热.MKV", "-a.txt", NOT_UNICODE])
def test_odd_names(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    video(tmp_path / "a.mkv", stack(2)).rename(name)
    np.testing.assert_array_equal(read(name).raw, stack(2))


def test_tags_that_are_not_utf_8(tmp_path):
    data = video(tmp_path / "a.mkv", stack(2)).read_bytes()
    assert b"Lavf" in data
    result = read(write(tmp_path / "a.mkv", data.replace(b"Lavf", b"Caf\xe9")))
    np.testing.assert_array_equal(result.raw, stack(2))


@pytest.mark.parametrize("degrees", [90, 180, -90])
def test_display_rotation(tmp_path, degrees):
    result = read(video(tmp_path / "a.mov", NOISE[:2], "png", rotation=degrees))
    np.testing.assert_array_equal(result.raw, np.rot90(NOISE[:2], degrees // 90, (1, 2)))


@pytest.mark.parametrize(
    ("name", "options"), [("a.mkv", {}), ("a.avi", {}), ("a.mov", {"movflags": "frag_every_frame"})]
)
def test_a_cut_video_gives_its_good_frames(tmp_path, capfd, name, options):
    data = video(tmp_path / name, NOISE, "png" if options else "ffv1", options=options).read_bytes()
    result = read(write(tmp_path / name, data[: len(data) * 52 // 100]))
    assert len(result.frames) > 10
    np.testing.assert_array_equal(result.raw, NOISE[: len(result.frames)])
    assert result.warnings and result.source.dropped
    assert capfd.readouterr().err == ""


def test_an_unfinished_mp4(tmp_path):
    path = video(tmp_path / "a.mp4", NOISE, "mpeg4", "yuv420p")
    assert "never finished" in refusal(write(path, path.read_bytes()[:5000]))


def test_a_damaged_frame_is_skipped(tmp_path):
    path = video(tmp_path / "a.mov", NOISE[:5], "png")
    parts = path.read_bytes().split(b"IHDR")
    result = read(write(path, b"IHDR".join(parts[:3]) + b"XXXX" + b"IHDR".join(parts[3:])))
    assert (result.indices, len(result.warnings)) == ([0, 1, 3, 4], 1)


def test_joined_transport_streams_keep_going_forward(tmp_path):
    data = video(tmp_path / "a.ts", [RAMP] * 10, "mpeg2video", "yuv420p").read_bytes()
    assert read(write(tmp_path / "a.ts", data * 2)).meta("media_time") == pytest.approx(
        np.arange(20) / 25
    )


def test_a_dji_sidecar_gives_positions(tmp_path):
    write(
        tmp_path / "DJI_1.SRT",
        "1\n00:00:00,000 --> 00:00:00,040\n[latitude: 51.5] [longitude: 12.5]\n\n"
        "2\n00:00:00,040 --> 00:00:00,080\n[latitude: 51.6] [longitude: 12.5]\n",
    )
    video(tmp_path / "DJI_1.mkv", stack(2))
    assert [place["latitude"] for place in read(tmp_path).meta("position")] == [51.5, 51.6]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("v=0\r\nc=IN IP4 127.0.0.1\r\nm=video 5600 RTP/AVP 96\r\n", "give rtp://"),
        ("1\r\n00:00:00,000 --> 00:00:00,040\r\n[latitude: 51.5]\r\n", "give the video"),
    ],
    ids=["sdp", "srt"],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_videos_companion_says_what_to_open(tmp_path, text, cure, encoding):
    assert cure in refusal(write(tmp_path / "a", text.encode(encoding)))


@pytest.mark.parametrize("tail", [b"", b"\n#" + bytes(range(1, 9)) * 40], ids=["text", "binary"])
def test_playlists_open_nothing(tmp_path, tail):
    shutil.move(video(tmp_path / "a.mkv", stack(2)), tmp_path / "other.mkv")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        for name, text in (
            ("a.m3u8", f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"),
            ("a.mp4", "ffconcat version 1.0\nfile other.mkv\n"),
        ):
            message = refusal(write(tmp_path / name, text.encode() + tail))
            assert ("no image, video" if tail else "playlists") in message
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_sound_is_not_footage(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(range(256)) * 50)
    assert "no image, video" in refusal(tmp_path / "a.wav")
