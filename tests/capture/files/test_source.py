import numpy as np
import psutil
import pytest

from streamer.capture import make_source
from tests.capture.files.samples import (
    START,
    counts,
    encoded,
    fff,
    fff_frames,
    npy,
    read,
    refusal,
    stack,
    video,
    write,
)
from tests.recording import footage


@pytest.mark.parametrize("bad", [0, 2])
@pytest.mark.parametrize("data", [b"", b"\x89PNG\r\n\x1a\n broken", bytes(300)])
def test_one_bad_image_in_a_folder(tmp_path, capfd, bad, data):
    for number in range(4):
        write(tmp_path / f"{number}.png", data if number == bad else encoded(counts(number)))
    result = read(tmp_path)
    assert result.indices == [number for number in range(4) if number != bad]
    np.testing.assert_array_equal(result.raw, stack(4)[result.indices])
    (warning,) = result.warnings
    assert f"{bad}.png" in warning
    assert (result.source.dropped, result.source.info.frame_count) == (1, 4)
    assert capfd.readouterr().err == ""


def test_nothing_readable_is_one_error_and_no_warnings(tmp_path, caplog):
    for name in "ab":
        write(tmp_path / f"{name}.png", b"")
    assert "no file can be read; a.png: the file is empty" in refusal(tmp_path)
    assert "empty" in refusal(tmp_path / "a.png")
    assert not caplog.records


def test_a_file_that_vanishes(tmp_path):
    paths = [write(tmp_path / f"{n}.png", encoded(counts())) for n in range(3)]
    source = make_source(tmp_path)
    paths[1].unlink()
    assert [frame.index for frame in source] == [0, 2]


def test_sizes_may_differ_and_a_source_plays_again(tmp_path):
    write(tmp_path / "1.png", encoded(counts(shape=(5, 7))))
    write(tmp_path / "2.npy", npy(stack(2)))
    source = make_source(tmp_path)
    assert source.info.frame_count == 3
    for _ in range(2):
        assert [(f.index, f.raw.shape) for f in source] == [
            (0, (5, 7)),
            (1, (24, 32)),
            (2, (24, 32)),
        ]


def test_videos_follow_one_another(tmp_path):
    video(tmp_path / "2.mkv", stack(2))
    video(tmp_path / "10.mkv", stack(2), times=[0, 500])
    assert read(tmp_path).meta("media_time") == [0, 0.04, 0.08, 0.58]


def test_seq_files_keep_their_times_and_short_pauses(tmp_path):
    takes = [(0, 100), (2000, 2100), (3_600_000, 3_600_100)]
    for number, stamps in enumerate(takes):
        write(tmp_path / f"{number}.seq", b"".join(fff(counts(), milliseconds=ms) for ms in stamps))
    result = read(tmp_path)
    assert [f.time_ns // 10**6 - START * 1000 for f in result.frames] == list(sum(takes, ()))
    assert result.meta("media_time") == [0, 0.1, 2, 2.1, 2.2, 2.3]


def test_leaving_early_closes_the_file(tmp_path):
    for path in (
        write(tmp_path / "a.seq", b"".join(fff_frames(3))),
        write(tmp_path / "a.npy", npy(stack(3))),
        write(tmp_path / "a.tif", encoded(counts(), ".tif")),
        video(tmp_path / "a.mkv", stack(3)),
    ):
        frames = iter(make_source(path))
        next(frames)
        assert str(path) in [file.path for file in psutil.Process().open_files()]
        frames.close()
        assert str(path) not in [file.path for file in psutil.Process().open_files()]


def test_recordings_keep_counts_times_and_gaps(tmp_path):
    takes = [[5, 6], [9, 11], [0, 2]]  # a gap between files, one inside, and then a restart
    for number, take in enumerate(takes):
        footage.record(tmp_path / f"{number}.mkv", map(footage.frame_at, take))
    result, recorded = read(tmp_path), [footage.frame_at(n) for take in takes for n in take]
    np.testing.assert_array_equal(result.raw, [frame.raw for frame in recorded])
    assert [(f.time_ns, f.calibration) for f in result.frames] == [
        (f.time_ns, f.calibration) for f in recorded
    ]
    assert result.indices == [5, 6, 9, 11, 12, 14]
    assert result.meta("media_time")[:4] == pytest.approx([0, 0.1, 0.4, 0.6])
    assert (result.source.info.kind, result.source.info.frame_count) == ("recording", 6)
    assert read(tmp_path / "1.mkv").indices == [9, 11]
