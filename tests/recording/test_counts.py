"""The forms that counts are stored in: quick, compact, rounded and thinned."""

import subprocess

import numpy as np
import pytest

from streamer.capture.options import SourceOptions
from streamer.capture.recording import RecordingSource
from streamer.engine.timeline import Timeline
from streamer.errors import SourceError, UsageError
from streamer.radiometry import Linear, Planck
from streamer.recording.options import RecordOptions, parse_tolerance
from streamer.recording.output import OutputFile
from streamer.recording.recorder import Recorder
from streamer.recording.stored import StoredRecording
from streamer.recording.video_file import VideoWriter
from tests.capture.files import samples
from tests.recording.footage import clip, frame_at, indices, probe, read, record
from tests.support import need_program

PLANCK = Planck(r1=17096.453, r2=0.046642166, b=1428, f=1, o=-342, emissivity=0.95, distance=2.5)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.mkv"


def extracted(path, like):
    """The counts as the system's FFmpeg gives them."""
    asks = ["-map", "0:v:1", "-fps_mode", "passthrough", "-f", "rawvideo", "-"]
    data = subprocess.check_output([need_program("ffmpeg"), "-v", "error", "-i", path, *asks])
    return np.frombuffer(data, like.dtype).reshape(-1, *like.shape)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("compact", [False, True])
def test_counts_are_exact_at_any_size_and_for_stock_ffmpeg(tmp_path, dtype, compact):
    for size in ((1, 1), (2, 3), (33, 1), (161, 121)):
        frames, path = clip(2, size=size, dtype=dtype), tmp_path / f"{size}.mkv"
        record(path, frames, compact=compact)
        assert indices(path) == [0, 1]
    assert np.array_equal(extracted(path, frames[0].raw), [frame.raw for frame in frames])
    assert RecordingSource(path).info.details["format_version"] == (1 if compact else 2)


def test_each_form_is_smaller_than_the_last(tmp_path):
    frames, sizes = clip(3, size=(160, 120)), []
    for frame in frames:
        frame.raw = samples.counts(frame.index, (120, 160))
    for number, options in enumerate(({}, {"compact": True}, {"tolerance": "9counts"})):
        sizes.append(record(tmp_path / f"{number}.mkv", frames, **options).size)
    assert sizes[0] > sizes[1] > sizes[2] < 0.6 * sizes[0]


def test_a_damaged_huffman_table_is_refused(path):
    record(path, clip(1))
    data = bytearray(path.read_bytes())
    data[data.index(b"FFVH") + 30] ^= 1
    path.write_bytes(data)
    with pytest.raises(SourceError, match="header is damaged"):
        read(path)


def every_count(index=0, calibration=PLANCK, dtype=np.uint16):
    frame = frame_at(index, size=(256, 256))
    frame.raw, frame.calibration = np.arange(65536).astype(dtype).reshape(256, 256), calibration
    return frame


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_tolerance_in_counts_holds_and_is_told(path, dtype, caplog):
    before = every_count(dtype=dtype)
    record(path, [before], tolerance="9 counts")
    (after,) = source = RecordingSource(path)
    assert np.abs(after.raw.astype(int) - before.raw).max() == 9
    assert np.array_equal(extracted(path, after.raw), [after.raw])
    assert after.meta["raw_tolerance"] == {"counts": 9} and "raw_tolerance" not in before.meta
    assert source.info.details["tolerance"] == "9counts"
    assert after.metrics == before.metrics and "within 9counts" in caplog.text


def test_a_tolerance_in_degrees_holds_for_every_count_of_any_curve(path, caplog):
    curves = [PLANCK, Planck(r1=21106.77, r2=0.012545258, b=1501, f=1, o=-7340, emissivity=0.3)]
    curves += [Linear(0.01, -273.15), Linear(1 / 256, 1500), Linear(0.1, 0)]
    frames = [every_count(*pair) for pair in enumerate([*curves, None])]
    record(path, frames, tolerance="0.05C")
    *calibrated, plain = read(path)
    for before, after in zip(frames, calibrated, strict=False):
        assert np.array_equal(np.isnan(after.celsius()), np.isnan(before.celsius()))
        assert np.nanmax(np.abs(after.celsius() - before.celsius())) <= 0.05
        assert after.meta["raw_tolerance"] == {"celsius": 0.05}
    assert [len(np.unique(f.raw)) < 30_000 for f in calibrated] == [True] * 4 + [False]
    assert np.array_equal(plain.raw, frames[-1].raw) and "raw_tolerance" not in plain.meta
    assert "no calibration are kept exact" in caplog.text


@pytest.mark.parametrize(
    ("again", "stated", "is_told"),
    [
        ({}, 9, False),
        ({"compact": True}, 9, False),
        ({"tolerance": "9counts"}, 9, False),
        ({"tolerance": "4counts"}, 9, True),
        ({"tolerance": "1C"}, 9, True),
        ({"tolerance": "20counts"}, 20, False),
    ],
)
def test_recording_again_neither_hides_nor_adds_error(path, again, stated, is_told, caplog):
    original, copy = every_count(), path.with_name("b.mkv")
    record(path, [original], tolerance="9counts")
    (frame,) = read(path)
    frame.image = original.image
    record(copy, [frame], **again)
    (after,) = source = RecordingSource(copy)
    assert np.abs(after.raw.astype(int) - original.raw).max() <= stated
    assert after.meta["raw_tolerance"] == {"counts": stated}
    assert source.info.details["tolerance"] == f"{stated}counts"
    assert source.info.details["format_version"] == 2
    assert ("rounded already" in caplog.text) == is_told


def test_the_ways_to_write_a_tolerance():
    assert {str(parse_tolerance(text)) for text in ("0.05C", ".05 °c", "50mK", "0.05K")} == {
        "0.05C"
    }
    assert parse_tolerance("0") is parse_tolerance("0counts") is None
    for bad in ("9", "-1C", "1.5counts", "2000C", "much"):
        with pytest.raises(UsageError, match=r"like 0\.05C or 9counts"):
            RecordOptions(tolerance=bad)


def watched(length, *alarmed):
    return [frame_at(n, alarms=["door"] * (n in alarmed)) for n in range(length)]


THIN = {"raw_every": "1s", "before": 0.5, "after": 0.3}
KEPT = [0, 10, *range(17, 27), *range(28, 37), 40]  # of watched(45, 22, 23, 33)


def test_counts_once_a_second_and_all_around_alarms(path, caplog):
    frames = watched(45, 22, 23, 33)
    assert record(path, frames, **THIN).size == path.stat().st_size
    assert indices(path) == KEPT
    assert "counts every 1 s" in caplog.text and "damaged" not in caplog.text
    assert np.array_equal(extracted(path, frames[0].raw), [frames[n].raw for n in KEPT])
    found = probe(path)
    assert (found["streams"][0]["nb_read_frames"], found["complaints"]) == ("45", "")

    pictures = list(RecordingSource(path, SourceOptions(track="picture")))
    assert [(f.index, f.metrics, f.calibration) for f in pictures] == [
        (f.index, f.metrics, None) for f in frames
    ]
    with StoredRecording(path) as file:
        skimmed = [note for _, note in file.skim()]
    assert [note.index for note in skimmed if note.meta["alarms"]] == [22, 23, 33]
    assert [note.time_ns for note in skimmed] == [frame.time_ns for frame in frames]
    with VideoWriter(path.with_name("b.mkv"), RecordOptions(**THIN)) as video:
        for frame in frames:
            video.write(frame)
    assert indices(video.path) == KEPT


def test_frames_without_counts_are_not_taken_for_lost(path):
    record(path, [frame for frame in clip(45) if frame.index != 14], segment=2.5, **THIN)
    timeline = Timeline("a")
    for frame in samples.read(path.parent).frames:
        timeline.place(frame, frame.meta["media_time"])
    assert (timeline.lost, timeline.seconds) == (1, pytest.approx(4))


def test_the_seconds_before_an_alarm_reach_into_closed_segments(path, caplog):
    summary = record(path, watched(30, 21), segment=0.4, budget="1GB", **THIN | {"before": 1})
    kept = [n for file in summary.files for n in indices(file)]
    assert kept == [0, 4, 8, *range(10, 25), 28]
    assert summary.size == sum(file.stat().st_size for file in summary.files)
    assert "good" not in caplog.text and not probe(summary.files[3])["complaints"]


def test_a_crash_at_any_step_of_an_alarm_loses_no_frame(path, monkeypatch):
    states, write_at = [], OutputFile._write_at

    def watching(file, position, data):
        states.append(bytearray(path.read_bytes()))
        if len(data) > 1000:  # a long write can be cut in the middle
            states[-1][position : position + 500] = data[:500]
        write_at(file, position, data)

    with Recorder(path, RecordOptions(**THIN)) as recorder:
        *quiet, alarmed = watched(23, 22)
        for frame in quiet:
            recorder.write(frame)
        reader = iter(RecordingSource(path, SourceOptions(track="picture")))
        meanwhile = [next(reader).index for _ in range(20)]
        with monkeypatch.context() as patch:
            patch.setattr(OutputFile, "_write_at", watching)
            recorder.write(alarmed)
    assert len(states) >= 9
    rest = [frame.index for frame in reader]
    assert meanwhile + rest == [*range(23)]
    for state in states:
        path.write_bytes(state)
        pictures = RecordingSource(path, SourceOptions(track="picture"))
        assert [frame.index for frame in pictures][:23] in ([*range(22)], [*range(23)])
        assert indices(path)[:7] in ([0, 10, 20], [0, 10, 17, 18, 19, 20, 21])
