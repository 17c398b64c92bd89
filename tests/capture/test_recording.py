import math
import random
import subprocess
from pathlib import Path

import numpy as np
import pytest

import streamer
from streamer.capture import make_source
from streamer.capture.footage import Mark
from streamer.capture.options import SourceOptions
from streamer.capture.recording import RecordingSource, is_recording
from streamer.errors import SourceError
from streamer.palettes import PALETTES
from streamer.radiometry import Linear, Planck
from streamer.recording import notes
from tests.recording.footage import clip, counts, frame_at, indices, picture, read, record
from tests.support import need_program

PLANCK = Planck(r1=17096.453, r2=0.046642166, b=1428, f=1, o=-342, emissivity=0.95, distance=2.5)
GOLDEN = Path(__file__).parents[1] / "recording" / "version-1.mkv"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mkv"


def test_everything_comes_back(path, caplog):
    frames = clip(12, stream="Tür <1>", position={"latitude": 47.123456789}, note="a\0b\n°" * 200)
    frames[3].calibration, frames[4].calibration = PLANCK, None
    frames[5].metrics = {"psnr": math.inf, "low": -math.inf, "count": np.float32(0.5)}
    frames[6].time_ns = 0
    record(path, frames)
    with make_source(path) as source:
        assert (source.info.kind, source.info.frame_count, source.info.fps) == ("recording", 12, 10)
        for _ in range(2):
            for before, after in zip(frames, source, strict=True):
                assert np.array_equal(after.raw, before.raw)
                assert after.image is None
                assert after.meta == before.meta | {"media_time": before.index / 10}
                for name in ("stream", "index", "time_ns", "metrics", "calibration"):
                    assert getattr(after, name) == getattr(before, name)
    assert not caplog.text


def test_version_1_stays_readable(caplog):
    """The file is never made again: users' recordings are not either."""
    source = RecordingSource(GOLDEN)
    frames = list(source)
    assert source.info.details == {"format_version": 1, "stream": "golden", "raw_counts": True}
    assert [frame.index for frame in frames] == [5, 6, 10]
    for frame in frames:
        ramp = np.arange(17 * 19, dtype=np.uint16).reshape(17, 19)
        assert np.array_equal(frame.raw, ramp * 200 + frame.index)
    assert [f.time_ns - 1_767_225_600_000_000_000 for f in frames] == [1, 111_111_112, 555_555_556]
    assert [frame.meta["media_time"] for frame in frames] == [0, 0.111111111, 0.555555555]
    assert [frame.calibration for frame in frames] == [Linear(0.01, -273.15), PLANCK, None]
    assert frames[0].meta["position"] == {"latitude": 47.5, "longitude": 8.25}
    assert (frames[0].metrics["entropy"], frames[0].metrics["psnr"]) == (6.5, math.inf)
    assert math.isnan(frames[0].metrics["max_c"])
    assert frames[2].meta["gap"] == {"first": 7, "last": 8, "count": 2}
    assert not caplog.text


def test_version_2_stays_readable():
    """One file is FFVHuff, thinned, with an alarm in frame 7. The other is rounded."""
    ramp = np.arange(17 * 19, dtype=np.uint16).reshape(17, 19) * 200
    source = RecordingSource(GOLDEN.with_name("version-2.mkv"))
    assert source.info.details["format_version"] == 2 and source.info.details["raw_every"] == "0.5s"
    frames = list(source)
    assert [frame.index for frame in frames] == [0, 5, 6, 7, 8, 10]
    assert all(np.array_equal(frame.raw, ramp + frame.index) for frame in frames)
    assert (frames[3].meta["alarms"], frames[3].calibration) == (["door"], PLANCK)
    assert len(list(RecordingSource(source.location, SourceOptions(track="picture")))) == 12
    (rounded,) = RecordingSource(GOLDEN.with_name("version-2-rounded.mkv"))
    assert np.array_equal(rounded.raw, ramp // 19 * 19 + 9)
    assert rounded.meta["raw_tolerance"] == {"counts": 9}


def test_version_2_with_an_overlay_stays_readable(caplog):
    """Its picture is in iron, enlarged, with a scale and the time around it."""
    path = GOLDEN.with_name("version-2-overlay.mkv")
    (measured,) = RecordingSource(path)
    assert np.array_equal(measured.raw, np.arange(17 * 19).reshape(17, 19) * 200)
    (shown,) = RecordingSource(path, SourceOptions(track="picture"))
    assert np.abs(shown.raw - np.add.outer(5 * np.arange(17), 9 * np.arange(19))).max() <= 4
    assert not caplog.text


@pytest.mark.parametrize("colours", PALETTES)
def test_without_counts_the_grey_picture_comes_back(path, colours, caplog):
    record(path, clip(12, size=(161, 121)), raw=False, palette=colours)
    frames = read(path)
    assert [frame.index for frame in frames] == [*range(12)]
    for frame in frames:
        assert frame.calibration is None
        assert np.abs(frame.raw.astype(int) - picture(frame.index, (161, 121))).mean() < 3
    assert "recorded without raw counts" in caplog.text


def test_only_our_own_files_are_recordings(path, tmp_path):
    record(path, clip(1))
    record(tmp_path / "a.mp4", clip(1))
    ffmpeg("-f", "lavfi", "-i", "testsrc=d=0.1", tmp_path / "other.mkv")
    found = [is_recording(tmp_path / n) for n in ("a.mkv", "a.mp4", "other.mkv", "none.mkv", ".")]
    assert found == [True, False, False, False, False]


def ffmpeg(*arguments):
    subprocess.run([need_program("ffmpeg"), "-v", "error", *arguments], check=True)


@pytest.mark.parametrize("options", [{}, {"compact": True}, {"raw_every": 0.4}])
def test_a_piece_cut_out_by_ffmpeg_is_a_whole_recording(path, tmp_path, options, caplog):
    record(path, clip(60), **options)
    piece = tmp_path / "piece.mkv"
    ffmpeg("-ss", "2.5", "-i", path, "-t", "2", "-map", "0", "-c", "copy", piece)
    assert indices(piece) == [*range(20, 45, 4 if "raw_every" in options else 1)]
    source = RecordingSource(piece, SourceOptions(track="picture"))
    assert source.info.frame_count == len(list(source)) == 25
    assert [frame.index for frame in source.frames_from(Mark(2.2))] == [42, 43, 44]
    assert "good" not in caplog.text and "damaged" not in caplog.text
    piece.write_bytes(piece.read_bytes()[:-9000])
    assert len(list(source)) < 25 and "frames are good" in caplog.text


def test_a_copy_without_the_counts_gives_the_picture(path, tmp_path):
    record(path, clip(5))
    ffmpeg("-i", path, "-c", "copy", tmp_path / "copy.mkv")
    assert [(f.index, f.raw.dtype) for f in read(tmp_path / "copy.mkv")] == [
        (i, "u1") for i in range(5)
    ]


def test_a_re_encoded_copy_is_an_ordinary_video(path, tmp_path):
    record(path, clip(5))
    ffmpeg("-i", path, "-c:v", "libx264", tmp_path / "small.mkv")
    assert not is_recording(tmp_path / "small.mkv")
    with streamer.open_source(tmp_path / "small.mkv") as source:
        assert len(list(source)) == 5


def test_a_newer_version_is_refused(path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(notes, "FORMAT_VERSION", 3)
        record(path, clip(1))
    with pytest.raises(SourceError, match=r"format version 3, .* upgrade thermal-streamer"):
        streamer.open_source(path)


def test_a_truncated_file_gives_every_whole_frame(path, caplog):
    record(path, clip(10))
    data = path.read_bytes()
    starts = [at for at in range(len(data)) if data.startswith(b"\x1f\x43\xb6\x75", at)]
    assert len(starts) == 10
    for whole, start in enumerate(starts[1:], 1):
        for cut in (0, 3, 100, 3000):
            caplog.clear()
            path.write_bytes(data[: start + cut])
            assert indices(path) == [*range(whole)]
            assert f"{whole} of 10 frames are good" in caplog.text
    for length in (0, 4, 100, starts[0], starts[0] + 100):
        path.write_bytes(data[:length])
        with pytest.raises(SourceError, match="cannot read"):
            read(path)


def test_one_changed_bit_costs_one_frame(path, caplog):
    record(path, clip(10))
    data = bytearray(path.read_bytes())
    data[data.index(b'"index":4') + 3000] ^= 1
    data[data.index(b'"index":7') + 8] ^= 1
    path.write_bytes(data)
    assert indices(path) == [0, 1, 2, 3, 5, 6, 8, 9]
    assert "8 of 10 frames are good" in caplog.text


@pytest.mark.parametrize("raw", [True, False])
def test_damage_never_gives_a_wrong_frame_or_a_silent_loss(path, raw, caplog):
    record(path, clip(24, size=(20, 16)), raw=raw)
    original, right = path.read_bytes(), [frame.raw for frame in read(path)]
    rng, survivors = random.Random(4), 0
    for _ in range(150):
        data = bytearray(original)
        at = rng.randrange(rng.choice([1200, len(data)]))
        length = rng.choice([1, 1, 8, 600])
        data[at : at + length] = rng.choice([rng.randbytes(length), bytes(length), b""])
        path.write_bytes(data)
        caplog.clear()
        try:
            frames = read(path)
        except SourceError:
            continue
        survivors += 1
        assert len(frames) == 24 or "frames are good" in caplog.text
        for frame in frames:
            assert frame.time_ns == frame_at(frame.index).time_ns
            if raw and frame.calibration:
                assert np.array_equal(frame.raw, counts(frame.index, (20, 16)))
            elif not raw and at > 1200:
                assert np.array_equal(frame.raw, right[frame.index])
    assert survivors > 75
