"""`--start` and `--duration`, as `enhance` and `info` take them."""

import json

import cv2
import numpy as np

import streamer
from tests.recording.footage import frame_at, record
from tests.support import run_streamer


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
    succeed("run", "camera.mkv", "--publish", "ipc://a", *watch, *store)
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
