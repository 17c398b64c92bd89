import threading
from pathlib import Path

import numpy as np
import pytest

import streamer
from streamer.engine.pipeline_file import load_run
from streamer.engine.run import Run
from streamer.errors import UsageError
from tests.support import free_endpoint, wait_until

SITE = """# Mine.
[streams.gate]
source = "demo"
regions.door = {above = 40}  # °C
regions.roof = {polygon = [[1, 1], [9, 1], [5, 9]]}
regions.wall = {below = 1}
[streams.yard]
source = "demo"
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def start(target, **flags):
    return Run(*load_run(target, {"publish": None, **flags}), threading.Event())


def regions(run, stream):
    return {n: r.settings() for n, r in run.streams[stream].picture.settings.regions.items()}


def test_edits_outlive_a_restart_and_the_users_own_later_edit_wins(caplog):
    Path("site.toml").write_text(SITE, "utf-8")
    with start("site.toml") as run:
        gate = run.streams["gate"]
        gate.change({"regions": {"door": {"above": 50}, "roof": None, "Tür": {"x": 3}}})
        assert gate.describe()["unsaved"]
        gate.change({"save": True})
        run.streams["yard"].change({"regions": {"a": {}}, "save": True})
        assert not gate.describe()["unsaved"]
        gate.change({"regions": {"never saved": {}}})
    assert Path("site.toml").read_text("utf-8") == SITE
    assert sorted(path.name for path in Path().iterdir()) == ["site.regions.json", "site.toml"]
    again = start("site.toml")
    assert regions(again, "gate") == {"door": {"above": 50}, "wall": {"below": 1}, "Tür": {"x": 3}}
    assert regions(again, "yard") == {"a": {}}

    Path("site.toml").write_text(SITE.replace("40", "45").replace("= 1}", "= 2}"), "utf-8")
    mine = {"door": {"above": 45}, "wall": {"below": 2}, "Tür": {"x": 3}}
    assert regions(start("site.toml"), "gate") == mine
    assert "your settings for region 'door' have changed" in caplog.text


def test_a_run_from_flags_saves_too_and_a_broken_file_is_named_and_kept():
    file = Path("streamer.regions.json")
    with start("demo") as run:
        run.streams["demo"].change({"regions": {"a": {"above": "212F"}}, "save": True})
        good = file.read_text("utf-8")
        file.write_text(good, "utf-16")
        assert regions(start("demo"), "demo") == {"a": {"above": 100, "unit": "C"}}
        for text, complaint in [
            (good.replace("100.0", '"hot"'), "streamer.regions.json .*region 'a': above must be"),
            (good.replace('"version": 1', '"version": 2'), "has version 2.*upgrade"),
            (good[:40], "regions saved in streamer.regions.json .*move it away"),
        ]:
            file.write_text(text, "utf-8")
            with pytest.raises(UsageError, match=complaint):
                start("demo")
        with pytest.raises(UsageError, match="move it away"):
            run.streams["demo"].change({"save": True})
    assert file.read_text("utf-8") == good[:40]


def test_recording_on_alarm_needs_a_limit(caplog):
    with pytest.raises(UsageError, match="would record nothing, as no region has a limit"):
        start("demo", record="a.mkv", on_alarm=True, region=["all"])
    start("demo", record="a.mkv", on_alarm=True, view=True)
    assert "set one on the page" in caplog.text


def test_a_subscriber_edits_many_regions_and_records_but_never_names_a_path(tmp_path):
    endpoint, raw = free_endpoint(), np.zeros((16, 16), np.uint8)
    many = {f"region {n}": {"x": n % 16, "above": 99, "hysteresis": 2} for n in range(200)}
    with (
        streamer.Pipeline("none", publish=endpoint, allow_control=True, name="a/b") as pipeline,
        streamer.subscribe(endpoint, timeout=60) as frames,
    ):
        wait_until(frames.statuses)
        with pytest.raises(UsageError, match="past the limit of 8 kB"):
            frames.change("a/b", regions=many)
        for half in (0, 1):
            frames.change("a/b", regions=dict(list(many.items())[half::2]))
        frames.change("a/b", regions={"region 7": {"above": 5}})
        assert len(frames.statuses()["a/b"].regions) == 200
        for patch in ({"recording": "/tmp/x.mkv"}, {"save": "x"}, {"record": "x.mkv"}):
            with pytest.raises(UsageError):
                frames.change("a/b", **patch)

        def told():
            return frames.statuses()["a/b"].manual_recording

        for _ in range(2):
            frames.change("a/b", recording=True)
            wait_until(lambda: pipeline.push(raw) or (told().running and told().seconds > 0.1))
            frames.change("a/b", recording=False)
            assert not told().running and (tmp_path / told().file).exists()
    files = list(tmp_path.glob("manual-a_b*.mkv"))
    assert len(files) == 2
    with streamer.open_source(files[0]) as source:
        assert len(next(source).meta["regions"]) == 200


def test_the_record_buttons_folder_is_checked_at_the_start(tmp_path):
    options = {"allow_control": True, "record_folder": str(tmp_path / "card")}
    with pytest.raises(streamer.StreamerError, match="there is no folder .*card"):
        streamer.Pipeline("none", publish=free_endpoint(), **options)


def test_a_failed_recording_has_not_recovered_by_being_stopped(tmp_path):
    endpoint, raw, folder = free_endpoint(), np.zeros((16, 16), np.uint8), tmp_path / "card"
    folder.mkdir()
    with (
        streamer.Pipeline(
            "none", publish=endpoint, allow_control=True, name="a", record_folder=str(folder)
        ) as pipeline,
        streamer.subscribe(endpoint, timeout=60) as frames,
    ):

        def state():
            return frames.statuses()["a"].sinks["record_button"].state

        wait_until(frames.statuses)
        frames.change("a", recording=True)
        folder.rmdir()
        folder.touch()
        wait_until(lambda: pipeline.push(raw) or state() == "failing")
        with pytest.raises(streamer.StreamerError):
            frames.change("a", recording=False)
        wait_until(lambda: not frames.statuses()["a"].manual_recording.running)
        assert state() == "failing"
        folder.unlink()
        folder.mkdir()
        frames.change("a", recording=True)
        wait_until(lambda: pipeline.push(raw) or state() == "ok")


# Users keep such files, so this must never be changed to suit the code.
VERSION_1 = """{"version": 1, "streams": {"gate": {
  "door": {"was": {"above": 40.0}, "now": {"x": 3, "above": 50.0, "area": 4, "emissivity": 0.9}},
  "roof": {"was": {"polygon": [[1, 1], [9, 1], [5, 9]]}, "now": null},
  "Tür": {"was": null, "now": {"watch": "mean", "difference": 5.0, "versus": "wall"}}}}}
"""


def test_a_file_of_version_1_opens_whole():
    Path("site.toml").write_text(SITE, "utf-8")
    Path("site.regions.json").write_text(VERSION_1, "utf-8")
    assert regions(start("site.toml"), "gate") == {
        "door": {"x": 3, "above": 50, "area": 4, "emissivity": 0.9},
        "wall": {"below": 1},
        "Tür": {"watch": "mean", "difference": 5, "versus": "wall"},
    }
