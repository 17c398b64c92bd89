import shutil
import threading

import numpy as np
import pytest

from streamer.errors import UsageError
from streamer.recording.options import RecordOptions
from streamer.recording.recorder import Recorder
from streamer.recording.streams import StreamRecorders
from tests.recording.footage import clip, frame_at, indices, probe, read, record, shown_times
from tests.support import WINDOWS, wait_until


def files(folder):
    return sorted(folder.iterdir())


def size_of(paths):
    return sum(path.stat().st_size for path in paths)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.avi", {}, "end the name in .mkv"),
        ("nowhere/a.mkv", {}, "there is no folder"),
        ("old.mkv", {}, "already exists; choose another name, or add --overwrite"),
        ("folder.mkv", {}, "is a folder"),
        ("a.mkv", {"palette": "irn"}, "did you mean 'iron'"),
        ("a" * 250 + ".mkv", {}, "past the limit"),
    ],
)
def test_mistakes_are_refused_at_once(tmp_path, name, options, message):
    (tmp_path / "old.mkv").write_text("precious")
    (tmp_path / "folder.mkv").mkdir()
    with pytest.raises(UsageError, match=message):
        Recorder(tmp_path / name, RecordOptions(**options))
    assert (tmp_path / "old.mkv").read_text() == "precious"


def test_overwriting_waits_for_a_frame(tmp_path):
    path = tmp_path / "a.mkv"
    path.write_bytes(b"x" * 10**6)
    Recorder(path, overwrite=True).close()
    assert path.stat().st_size == 10**6
    with Recorder(path, overwrite=True) as recorder:
        recorder.write(frame_at(0))
    assert indices(path) == [0]
    assert path.stat().st_size < 10**5


def test_a_running_recording_is_never_overwritten(tmp_path):
    path = tmp_path / "a.mkv"
    with Recorder(path) as first, Recorder(path, overwrite=True) as second:
        first.write(frame_at(1))
        second.write(frame_at(2))
    assert indices(path) == [1]
    assert [indices(other) for other in second.summary.files] == [[2]]


def test_a_file_that_appears_meanwhile_is_spared(tmp_path):
    path = tmp_path / "a.mkv"
    with Recorder(path) as recorder:
        path.write_text("precious")
        recorder.write(frame_at(0))
    assert path.read_text() == "precious"
    assert indices(tmp_path / "a-20260101T000000Z.mkv") == [0]


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_frames_reach_the_file_with_no_later_frame_to_push_them(tmp_path, name):
    times = [0, 0.1, 0.2, 0.9, 4.9]
    with Recorder(tmp_path / name) as recorder:
        for index, seconds in enumerate(times):
            recorder.write(frame_at(index, seconds))
            if index >= 2:
                wait_until(lambda seen=index + 1: len(shown_times(tmp_path / name)) == seen, 20)
        assert shown_times(tmp_path / name) == pytest.approx(times, abs=1e-3)
        assert not probe(tmp_path / name)["complaints"]


def test_gaps_are_logged_stored_and_summed_up(tmp_path, caplog):
    gap = {"first": 2, "last": 4, "count": 3}
    frames = [frame_at(0), frame_at(1), frame_at(5, gap=gap), frame_at(6), frame_at(9)]
    summary = record(tmp_path / "a.mkv", frames)
    assert (summary.frames, summary.gaps, summary.lost, summary.dropped) == (5, 2, 3, 2)
    assert "2 gaps: 3 frames lost on the way and 2 frames dropped before publishing" in str(summary)
    assert "3 frames lost on the way" in caplog.text
    assert "2 frames dropped before publishing" in caplog.text
    assert read(tmp_path / "a.mkv")[2].meta["gap"] == gap
    assert b'"dropped":2' in (tmp_path / "a.mkv").read_bytes()


def test_a_new_size_or_depth_goes_on_in_a_new_file(tmp_path):
    small = {"size": (32, 24)}
    frames = [*clip(2), frame_at(2, **small), frame_at(3, dtype=np.uint8, **small), frame_at(4)]
    summary = record(tmp_path / "a.mkv", frames)
    assert summary.files[0] == tmp_path / "a.mkv"
    assert [indices(path) for path in summary.files] == [[0, 1], [2], [3], [4]]


def test_segments_hold_every_frame_once_and_overwrite_nothing(tmp_path):
    threads = threading.active_count()
    first = record(tmp_path / "a.mkv", clip(40), segment="1.5s").files
    second = record(tmp_path / "a.mkv", clip(40), segment="1.5s").files
    assert [path.name for path in first] == [f"a-20260101T00000{s}Z.mkv" for s in (0, 1, 3)]
    assert len(files(tmp_path)) == 6
    for paths in (first, second):
        assert [indices(p) for p in paths] == [[*range(15)], [*range(15, 30)], [*range(30, 40)]]
        assert [len(shown_times(path)) for path in paths] == [15, 15, 10]
    assert threading.active_count() <= threads


def test_the_budget_holds_at_every_moment_and_keeps_the_newest(tmp_path):
    with Recorder(tmp_path / "a.mkv", RecordOptions(segment="1h", budget="300kB")) as recorder:
        for frame in clip(150):
            recorder.write(frame)
            assert size_of(files(tmp_path)) <= 302_000
    kept = [index for path in files(tmp_path) for index in indices(path)]
    assert kept == [*range(150 - len(kept), 150)]
    assert size_of(files(tmp_path)) > 200_000
    assert recorder.summary.files == files(tmp_path)


def test_segments_within_one_second_still_sort_by_name(tmp_path):
    record(tmp_path / "a.mkv", [frame_at(i, i / 100) for i in range(50)], budget="100kB")
    kept = [index for path in files(tmp_path) for index in indices(path)]
    assert kept == [*range(50 - len(kept), 50)]


def test_a_budget_below_one_frame_keeps_the_newest_alone(tmp_path):
    record(tmp_path / "a.mkv", clip(30, size=(128, 128)), budget="10kB")
    assert [indices(path) for path in files(tmp_path)] == [[29]]


@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_the_budget_deletes_only_segments_of_this_output(tmp_path, suffix):
    output = tmp_path / f"a{suffix}"
    *earlier, replaced = record(output, clip(30), segment=1).files
    replaced.write_text("the user's own")
    copy = shutil.copy(earlier[0], tmp_path / f"a-20250101T000000Z{suffix}")
    link = tmp_path / f"a-20240101T000000Z{suffix}"
    if WINDOWS:  # where a symbolic link takes a privilege
        link.hardlink_to(copy)
    else:
        link.symlink_to(copy)
    plain = record(output, [frame_at(0, 500), frame_at(1, 501, size=(32, 32))]).files
    neighbours = record(tmp_path / f"a-b{suffix}", clip(20), segment=1).files
    with Recorder(output, RecordOptions(segment="1h")) as rival:
        rival.write(frame_at(0, 900))
        summary = record(output, [frame_at(i) for i in range(100, 400)], segment=1, budget="20kB")
    spared = {replaced, copy, link, *plain, *neighbours, *rival.summary.files}
    assert set(files(tmp_path)) == spared | set(summary.files)
    assert summary.deleted > len(earlier)


def alarmed(length, during):
    return [frame_at(i, alarms=["door"] if i in during else []) for i in range(length)]


def test_each_alarm_gets_a_file_with_the_seconds_around_it(tmp_path):
    frames = alarmed(260, {*range(55, 60), 70, 200})
    summary = record(tmp_path / "a.mkv", frames, on_alarm=True, before=2, after=1.5)
    assert summary.files == files(tmp_path)
    for path, (first, last) in zip(summary.files, [(55, 70), (200, 200)], strict=True):
        found = indices(path)
        assert first - 30 <= found[0] <= first - 20
        assert found == [*range(found[0], last + 16)]
        assert len(shown_times(path)) == len(found)
    assert summary.gaps == 0


def test_alarms_in_quick_succession_share_no_frame_and_miss_none(tmp_path):
    summary = record(tmp_path / "a.mkv", alarmed(30, {0, 12}), on_alarm=True, before=5, after=0.5)
    assert [indices(path) for path in summary.files] == [[*range(6)], [*range(6, 18)]]


def test_a_new_size_just_before_an_alarm_loses_nothing(tmp_path):
    frames = [*clip(3), frame_at(3, size=(32, 32)), frame_at(4, size=(32, 32), alarms=["door"])]
    summary = record(tmp_path / "a.mkv", frames, on_alarm=True)
    assert [indices(path) for path in summary.files] == [[0, 1, 2], [3, 4]]


def test_without_an_alarm_nothing_is_written(tmp_path):
    assert record(tmp_path / "a.mkv", clip(20), on_alarm=True).frames == 0
    assert not files(tmp_path)


def test_streams_share_one_budget(tmp_path):
    recorders = StreamRecorders(tmp_path / "a.mkv", RecordOptions(budget="400kB"))
    recorders.begin({"x", "y"})
    for index in range(80):
        for name in "xy":
            recorders.write(frame_at(index, stream=name))
    recorders.close()
    assert 250_000 < size_of(files(tmp_path)) <= 400_000
    for name in "xy":
        assert indices(max(tmp_path.glob(f"a-{name}-*")))[-1] == 79
        assert set(recorders.recorders[name].summary.files) == set(tmp_path.glob(f"a-{name}-*"))


def test_a_stream_that_joins_late_overwrites_nothing(tmp_path):
    (tmp_path / "a-late.mkv").write_text("precious")
    recorders = StreamRecorders(tmp_path / "a.mkv", RecordOptions())
    recorders.begin({"cam"})
    recorders.write(frame_at(0))
    recorders.write(frame_at(7, stream="late"))
    recorders.close()
    assert indices(tmp_path / "a.mkv") == [0]
    assert indices(tmp_path / "a-late-20260101T000000Z.mkv") == [7]
    assert (tmp_path / "a-late.mkv").read_text() == "precious"
