"""`--start` and `--duration`, as `enhance` and `info` take them."""

import json

import av
import cv2
import numpy as np
import pytest

import streamer
from streamer.capture import make_source
from streamer.cli.enhance import _recipe
from streamer.engine.convert.plan import make_plan
from streamer.engine.convert.tables import METRICS_ROWS
from streamer.engine.convert.worker import run_task
from tests.recording.footage import frame_at, indices, playable_frames, record
from tests.support import free_endpoint, run_streamer


def succeed(*arguments):
    result = run_streamer(*arguments)
    assert result.returncode == 0, result.stderr
    return result


def test_a_cut_of_segments_keeps_what_was_recorded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = [frame_at(n, position={"latitude": 47 + n / 100, "longitude": 8}) for n in range(30)]
    for frame in frames:
        frame.raw = (29300 + frame.raw % 50).astype(np.uint16)
        frame.raw[4:9, 4:9] += np.uint16(8000 * (12 <= frame.index < 17))
    record(tmp_path / "camera.mkv", frames)
    watch = ("--region", "pan:x=2,y=2,width=9,height=9,above=60", "--enhancer", "none")
    store = ("--record", "site.mkv", "--segment", 1, "--tolerance", "0.05C")
    succeed("run", "camera.mkv", "--publish", free_endpoint(), *watch, *store)
    with streamer.open_source("site-*.mkv") as source:
        whole = list(source)

    part = ("--start", "2026-01-01T00:00:01.4Z", "--duration", "0.9s", "--enhancer", "none")
    succeed("enhance", "site-*.mkv", "-o", "cut.mkv", "--compact", *part)
    with streamer.open_source("cut.mkv") as source:
        cut = list(source)
    assert [f.index for f in cut if f.meta["alarms"]] == [14, 15, 16]
    for before, after in zip(whole[14:23], cut, strict=True):
        assert np.array_equal(after.raw, before.raw)
        assert (after.time_ns, after.calibration) == (before.time_ns, before.calibration)
        assert after.metrics["pan.max_c"] == before.metrics["pan.max_c"]
        for key in ("position", "regions", "alarms", "raw_tolerance"):
            assert after.meta[key] == before.meta[key]
    found = json.loads(succeed("info", "cut.mkv", "--json", "--start", 0.5).stdout)
    assert (found["frames"], found["details"]["tolerance"]) == (4, "0.05C")

    (tmp_path / "stills").mkdir()
    for frame in frames:
        cv2.imwrite(f"stills/{frame.index}.png", frame.raw)
    part = ("--start", 1.9, "--duration", 0.2, "--fps", 10, "--export", "counts")
    succeed("enhance", "site-*.mkv", "stills", "-o", "out/", *part)
    written = sorted(path.name.rpartition("Z")[2] for path in (tmp_path / "out").iterdir())
    assert written == ["19.png", "20.png", "_000019.png", "_000020.png"]


@pytest.fixture
def thinned(tmp_path):
    """Segments with counts in frames 0, 10, 20, 25 to 29, 30 and 40, and an empty one."""
    frames = [frame_at(n, alarms=["pan"] * (n == 28), position={"latitude": n}) for n in range(45)]
    record(tmp_path / "site.mkv", frames, segment=2, raw_every=1, before=0.3, after=0.1)
    (tmp_path / "site-20260101T000005Z.mkv").touch()
    return frames


def converted(folder, name, **flags):
    recipe = _recipe(flags)
    (task,) = make_plan([str(folder / "site-*.mkv")], str(folder / name), recipe).tasks
    return run_task(task, recipe, folder, 1).staged / name


def test_a_cut_of_thinned_segments_keeps_every_picture_and_the_counts(tmp_path, thinned):
    cut = converted(tmp_path, "cut.mkv", start="1.3", duration="2")
    assert indices(cut) == [20, *range(25, 31)]
    with streamer.open_source(cut) as source:
        assert {frame.calibration for frame in source} == {thinned[0].calibration}
    assert make_source(cut).info.details["raw_every"] == "1s"
    with streamer.open_source(cut, track="picture") as source:
        for before, after in zip(thinned[13:33], source, strict=True):
            assert np.abs(after.raw.astype(int) - before.image).mean() < 3
            assert (after.time_ns, after.metrics) == (before.time_ns, before.metrics)
            assert all(after.meta[key] == before.meta[key] for key in ("alarms", "position"))

    sparser = converted(tmp_path, "sparser.mkv", raw_every="4s")
    assert indices(sparser) == [0, 10, 20, *range(25, 31), 40] and playable_frames(sparser) == 45
    assert playable_frames(converted(tmp_path, "between.mkv", start="0.2", duration="0.5")) == 5
    assert playable_frames(converted(tmp_path, "anew.mkv", enhancer="none")) == 10


def test_a_clip_of_thinned_segments_has_a_steady_scale(tmp_path, thinned):
    clip = converted(tmp_path, "clip.mp4", start="0.8", duration="0.5", overlay=["scale"])
    with av.open(str(clip)) as video:
        labels = [f.to_ndarray(format="gray")[:, -100:].astype(int) for f in video.decode(video=0)]
    assert len(labels) == 5 and labels[0].std() > 10
    assert all(np.abs(each - labels[2]).mean() < 1 for each in labels)


def test_the_rows_of_a_cut_keep_their_times_in_the_whole(tmp_path, thinned):
    cut = converted(tmp_path, "a.mkv", start="2.5", duration="0.2", enhancer="none")
    rows = map(json.loads, cut.with_name(METRICS_ROWS).read_text().splitlines())
    assert [(row["index"], row["seconds"]) for row in rows] == [(25, 2.5), (26, 2.6)]
