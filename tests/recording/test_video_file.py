"""What players find in the two kinds of file."""

import io
import os
import random
import subprocess
import sys

import av
import numpy as np
import pytest

from streamer.errors import StreamerError
from streamer.palettes import PALETTES, palette
from streamer.recording.options import RecordOptions
from streamer.recording.output import OutputFile
from streamer.recording.video_file import VideoWriter
from tests.recording.footage import clip, counts, frame_at, indices, probe, read, shown_times
from tests.support import missing, need_program

both = pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])


def write(path, frames, **options):
    with VideoWriter(path, RecordOptions(**options)) as writer:
        for frame in frames:
            writer.write(frame)
    return path


def ffmpeg(*arguments):
    command = [need_program("ffmpeg"), "-v", "error", *arguments]
    return subprocess.run(command, capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    ("name", "raw", "codecs"),
    [("a.mkv", True, ["h264", "ffvhuff"]), ("A.MKV", False, ["h264"]), ("a.mp4", True, ["h264"])],
)
def test_ffprobe_finds_the_tracks(tmp_path, name, raw, codecs):
    frames = [frame_at(i, i / 9, size=(161, 121)) for i in range(27)]
    found = probe(write(tmp_path / name, frames, raw=raw))
    streams = found["streams"]
    assert not found["complaints"]
    assert [stream["codec_name"] for stream in streams] == codecs
    assert [stream["disposition"]["default"] for stream in streams] == [1, 0][: len(codecs)]
    assert {(s["nb_read_frames"], s["r_frame_rate"]) for s in streams} == {("27", "9/1")}
    facts = [
        streams[0][key] for key in ("width", "height", "pix_fmt", "color_range", "color_space")
    ]
    assert facts == [162, 122, "yuv420p", "tv", "bt709"]
    assert float(found["format"]["duration"]) == pytest.approx(3, abs=0.01)


def test_plain_ffmpeg_extracts_the_counts(tmp_path):
    path = write(tmp_path / "a.mkv", clip(5, size=(33, 21)))
    data = ffmpeg("-i", path, "-map", "0:v:1", "-f", "rawvideo", "-pix_fmt", "gray16le", "-")
    assert data == b"".join(counts(i, (33, 21)).astype("<u2").tobytes() for i in range(5))


@pytest.mark.parametrize("colours", PALETTES)
def test_a_player_shows_the_palette(tmp_path, colours):
    levels = np.array([0, 60, 128, 200, 255], np.uint8)
    frame = frame_at(0, size=(160, 32))
    frame.image = np.tile(levels.repeat(32), (32, 1))
    path = write(tmp_path / "a.mp4", [frame], palette=colours)
    data = ffmpeg("-i", path, "-f", "rawvideo", "-pix_fmt", "rgb24", "-")
    shown = np.frombuffer(data, np.uint8).reshape(32, 160, 3)[16, 16::32]
    assert np.abs(shown.astype(int) - palette(colours)[levels]).max() <= 4


@both
def test_frames_are_shown_at_their_true_times(tmp_path, name):
    times = [0, 0.111, 0.222, 4.222, 4.3, 104.3, 104.4]
    frames = [frame_at(i, 50 + seconds) for i, seconds in enumerate(times)]
    assert shown_times(write(tmp_path / name, frames)) == pytest.approx(times, abs=1e-3)


@both
def test_frames_close_together_are_all_kept(tmp_path, name):
    path = write(tmp_path / name, [frame_at(i, i * 1e-6) for i in range(20)])
    assert len(set(shown_times(path))) == 20
    if name == "a.mkv":
        assert [f.time_ns for f in read(path)] == [frame_at(i, i * 1e-6).time_ns for i in range(20)]


@both
def test_a_player_can_seek(tmp_path, name):
    with av.open(write(tmp_path / name, clip(100))) as container:
        container.seek(7_500_000)
        assert 6.4 < next(container.decode(video=0)).time <= 7.5


def test_an_mp4_is_fragmented_and_tells_no_position(tmp_path):
    data = write(tmp_path / "a.mp4", clip(30, position={"latitude": 47.5})).read_bytes()
    assert data.count(b"moof") > 1
    assert b"latitude" not in data


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (15, 40), (17, 16), (4001, 2)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_any_size_and_depth(tmp_path, size, dtype):
    path = write(tmp_path / "a.mkv", clip(3, size=size, dtype=dtype))
    assert indices(path) == [0, 1, 2]
    assert (read(path)[0].raw.shape, read(path)[0].raw.dtype) == (size[::-1], dtype)


def test_a_new_size_is_refused_and_the_rest_plays(tmp_path):
    with pytest.raises(
        StreamerError, match="frame 3 is 32×32 in 16 bits, but the video began as 64×48"
    ):
        write(tmp_path / "a.mkv", [*clip(3), frame_at(3, size=(32, 32))])
    assert indices(tmp_path / "a.mkv") == [0, 1, 2]


def test_the_bytes_are_the_same_on_one_core(tmp_path):
    if not hasattr(os, "sched_setaffinity"):
        missing("control of CPU affinity")
    script = """
import os, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
from tests.recording.test_video_file import clip, write
for path in sys.argv[1:]:
    write(path, clip(25, size=(320, 256)), palette="iron")
"""
    theirs = [tmp_path / "theirs.mkv", tmp_path / "theirs.mp4"]
    subprocess.run([sys.executable, "-c", script, *theirs], check=True)
    for path in theirs:
        ours = write(path.with_stem("ours"), clip(25, size=(320, 256)), palette="iron")
        assert ours.read_bytes() == path.read_bytes()


@both
def test_a_file_cut_off_within_a_write_still_plays(tmp_path, name, monkeypatch):
    """The system can end a killed process's write at any page."""
    writes, write_at = [], OutputFile._write_at

    def spy(file, position, data):
        writes.append((position, data))
        write_at(file, position, data)

    monkeypatch.setattr(OutputFile, "_write_at", spy)
    path = write(tmp_path / name, clip(25))
    disk, rng, last = io.BytesIO(), random.Random(1), 0
    for position, data in writes:
        appends = position == len(disk.getvalue()) > 0
        cuts = [3, 6, 40, 90, rng.randrange(len(data))] if appends else []
        for length in [*sorted(cuts), len(data)]:
            disk.seek(position)
            disk.write(data[:length])
            path.write_bytes(disk.getvalue())
            found = len(shown_times(path))
            assert found >= last
            last = found
    assert last == 25
