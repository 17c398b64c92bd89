"""Seeking: whatever the format, a part is the same frames that a whole read gives."""

import ctypes
import subprocess
import time
from datetime import UTC, datetime

import av
import numpy as np
import pytest
import tifffile

import streamer
from streamer.capture import make_source
from streamer.capture.files import fff as fff_module
from streamer.capture.footage import Mark
from streamer.capture.options import SourceOptions
from streamer.errors import SourceError, UsageError
from streamer.recording.demuxer import Demuxer
from streamer.recording.recorder import Recorder
from tests.capture.files import makers, samples
from tests.capture.files.samples import encoded, fff_frames, npy, read, refusal, stack, write
from tests.recording.footage import START_NS, clip, frame_at, picture, record
from tests.support import WINDOWS, need_program

PICTURES = [picture(3 * n) for n in range(90)]
X264 = "keyint=12:min-keyint=12:scenecut=0:bframes=3:b-adapt=0"


def h264(path, params=X264, times=None):
    with av.open(path, "w") as container:
        stream = container.add_stream("libx264", 30, {"x264-params": params})
        stream.height, stream.width = PICTURES[0].shape
        for number, pixels in enumerate(PICTURES):
            frame = av.VideoFrame.from_ndarray(pixels, "gray")
            frame.pts = times[number] if times else number
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def copied(path, suffix, *before):
    copy = path.with_name(f"copy{suffix}")
    command = [need_program("ffmpeg"), "-v", "error", *before, "-i", path, "-c", "copy", copy]
    subprocess.run(command, check=True)
    return copy


def folder(path, files):
    for name, data in files.items():
        write(path / name, data)
    return path


def tiff(path):
    tifffile.imwrite(path, stack(40), photometric="minisblack")
    return path


def recording(path, **options):
    record(path / "a.mkv", [frame_at(n) for n in range(60) if n not in (7, 8, 31)], **options)
    return path if "segment" in options else path / "a.mkv"


def table(pixels):
    return "\n".join(";".join(f"{value / 1000:.2f}" for value in row) for row in pixels) + "\n\n"


def two_videos(path):
    h264(path / "1.mp4")
    h264(path / "2.ts")
    return path


MAKERS = {
    "npy": lambda p: write(p / "a.npy", npy(stack(40))),
    "tiff": lambda p: tiff(p / "a.tif"),
    "table": lambda p: write(p / "a.csv", "".join(map(table, stack(8)))),
    "npz": lambda p: write(p / "a.npz", makers.npz(*stack(12))),
    "log": lambda p: write(p / "a.csv", makers.timed_log(makers.scenes(12, (8, 8)))),
    "cptv": lambda p: folder(p, {f"{n}.cptv": makers.cptv(stack(6)[:, :4]) for n in range(2)}),
    **{k: lambda p, k=k: write(p / f"a.{k}", makers.bag(k)) for k in ("bag", "db3", "mcap")},
    "seq": lambda p: write(p / "a.seq", b"".join(fff_frames(20))),
    "csq": lambda p: write(p / "a.csq", b"".join(fff_frames(20, coding="jpeg-ls"))),
    "stills": lambda p: folder(
        p, {f"{n}.png": b"" if n == 2 else encoded(samples.counts(n)) for n in range(20)}
    ),
    "mixed": lambda p: folder(
        p,
        {
            "1.npy": npy(stack(9)),
            "2.seq": b"".join(fff_frames(5)),
            "3.npy": npy(stack(9)),
            "4.seq": b"".join(fff_frames(5)),
        },
    ),
    **{kind: lambda p, k=kind: h264(p / f"a.{k}") for kind in ("mp4", "mkv", "ts", "avi", "h264")},
    "open GOP": lambda p: h264(p / "a.mp4", X264 + ":open-gop=1"),
    "open GOP in ts": lambda p: h264(p / "a.ts", X264 + ":open-gop=1"),
    "uneven": lambda p: h264(p / "a.mp4", times=[n + n * n // 40 for n in range(90)]),
    "edit list": lambda p: copied(h264(p / "a.mp4"), ".mp4", "-ss", "0.15"),
    "late ts": lambda p: write(p / "b.ts", h264(p / "a.ts").read_bytes()[188 * 9 :]),
    "joined ts": lambda p: write(p / "b.ts", h264(p / "a.ts").read_bytes() * 2),
    "two videos": two_videos,
    "recording": recording,
    "no counts": lambda p: recording(p, raw=False),
    "thinned": lambda p: recording(p, raw_every=0.5),
    "segments": lambda p: recording(p, segment=1.3),
    "thinned segments": lambda p: recording(p, segment=1.3, raw_every=0.5),
    "our mp4": lambda p: record(p / "a.mp4", clip(60)).files[0],
}


def described(frames):
    return [(f.index, round(f.footage_time, 4), f.time_ns, f.raw.tobytes()) for f in frames]


@pytest.mark.parametrize("kind", MAKERS)
def test_a_part_is_the_same_frames_as_in_the_whole(tmp_path, kind):
    location = MAKERS[kind](tmp_path)
    whole, source = read(location), make_source(location)
    times, count = [frame.footage_time for frame in whole.frames], len(whole.frames)
    for first in (1, count // 3, count * 4 // 5 - 1, count - 1):
        stop = min(first + 3, count)
        end = times[stop] if stop < count else times[-1] + 1
        for start in (times[first], times[first] - 0.01):
            part = read(location, start=start, duration=end - start)
            assert described(part.frames) == described(whole.frames[first:stop])
            assert set(part.warnings) <= set(whole.warnings)
        before = source.frame_before(times[first])
        assert described([before]) == described([whole.frames[first - 1]])
    assert source.frame_before(0) is None
    if "thinned" not in kind:
        extent = source.extent()
        assert extent.last.seconds == pytest.approx(times[-1], abs=1e-3)
        assert extent.indices[-1] == whole.indices[-1]
    assert "has no frame in that part: its last frame is at" in refusal(location, start="1h")


def test_what_is_skipped_is_not_decoded(tmp_path, monkeypatch):
    from streamer.capture.files.video import Video

    calls = []
    for owner, name in ((fff_module, "read_counts"), (Video, "_decode"), (Demuxer, "read")):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, real=real: calls.append(1) or real(*a))
    assert len(read(MAKERS["csq"](tmp_path), start=1.8).frames) == len(calls) == 2
    for kind in ("mp4", "ts"):
        calls.clear()
        assert len(read(MAKERS[kind](tmp_path), start=2.9).frames) == 3 and len(calls) <= 13

    path = tmp_path / "crashed.mkv"
    with Recorder(tmp_path / "long.mkv") as recorder:
        for number in range(600):
            recorder.write(frame_at(number, size=(16, 16)))
        path.write_bytes(recorder.path.read_bytes()[:-100])  # no index, and half a frame
    calls.clear()
    assert read(path, start=59.7).indices == [597, 598] and len(calls) < 300


@pytest.fixture
def in_tokyo(monkeypatch):
    tzset = ctypes.cdll.ucrtbase._tzset if WINDOWS else time.tzset
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        tzset()
        yield
    tzset()


def test_clock_times(tmp_path, in_tokyo):
    """Three episodes, at 08:59:58, 09:00:30 and 09:10:00 in Tokyo, where 09:00 is midnight UTC."""
    for number, seconds in enumerate((-2, 30, 600)):
        frames = [frame_at(100 * number + n, seconds + n) for n in range(4)]
        record(tmp_path / f"{number}.mkv", frames)

    def first(start, **options):
        with streamer.open_source(tmp_path, start=start, **options) as frames:
            return [frame.index for frame in frames]

    for start in (
        *("2026-01-01T00:00:31Z", "2026-01-01 09:00:31", "20260101T000031Z", "T9:00:30.5"),
        *("00:00:31 utc", "01:00:31+01:00", "09:00:31", datetime(2026, 1, 1, 0, 0, 31, 0, UTC)),
    ):
        assert first(start, duration=120) == [101, 102, 103], start
    assert first("23:59:59Z", duration="2s") == [1, 2]
    assert first("T09:05")[0] == 200
    assert first("0:02")[0] == 2  # two seconds in
    assert "captured from 2026-01-01T08:59:58.000+09:00 to" in refusal(tmp_path, start="T10:00")
    for maker in ("npy", "mp4"):
        for start in ("T10:00", "2026-01-01"):
            assert "no capture times" in refusal(MAKERS[maker](tmp_path), start=start)
    seq = MAKERS["seq"](tmp_path)
    assert read(seq, start="2023-11-14T22:13:21.8Z").indices == [18, 19]


def test_stills_go_by_the_rate_and_other_sources_take_only_a_duration(tmp_path):
    path = MAKERS["npy"](tmp_path)
    assert read(path, start=1, duration=0.1).indices == [30, 31, 32]
    assert read(path, start=2, duration=0.3, fps=9).indices == [18, 19, 20]
    assert read(path, start=0, duration=0.1).indices == [0, 1, 2]
    assert read("demo", duration=0.1).indices == [0, 1, 2]
    with pytest.raises(UsageError, match="--start is for files"):
        streamer.open_source("demo", start=1)
    for bad in ("-5", -5, "soon", "25:00Z", "2026-13-01", "1900-01-01", float("nan"), ""):
        with pytest.raises(UsageError, match="is not a start"):
            streamer.open_source(path, start=bad)
    with pytest.raises(UsageError, match="is not a duration"):
        streamer.open_source(path, duration=0)


def test_segments_that_grow_appear_and_vanish_keep_their_places(tmp_path):
    for number in range(2):
        record(tmp_path / f"{number}.mkv", [frame_at(10 * number + n) for n in range(10)])
    source = make_source(tmp_path, SourceOptions(track="picture"))
    assert source.extent().last == (1.9, START_NS + 19 * 10**8)
    with Recorder(tmp_path / "2.mkv") as recorder:
        recorder.write(frame_at(20))
        source.refresh()
        assert source.extent().last.seconds == 2
        recorder.write(frame_at(21))
        (tmp_path / "0.mkv").unlink()
        assert [e.first.seconds for e in source.extents().values()] == [0, 1, 2]
        assert source.frame_at(Mark(2.1)).index == 21
        found = source.frame_at(Mark(0.5))
        assert (found.index, found.footage_time) == (10, 1)
        assert np.abs(found.raw.astype(int) - picture(10)).mean() < 3
    assert source.frame_at(Mark(3)) is None
    with pytest.raises(SourceError, match="no frame in that part"):
        list(make_source(tmp_path, SourceOptions(start=9)))
