import contextlib
import csv
import json
import math
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

import streamer
from streamer.cli.events import events as events_command
from streamer.errors import StreamerError, UsageError
from streamer.monitor.history import database, events, keeper, trends
from streamer.monitor.history.keeper import HistoryKeeper
from streamer.monitor.notice import Notice
from streamer.monitor.tally import RegionTally
from tests.monitor.rigs import kept, notice, opened, pipeline, scene
from tests.support import WINDOWS, not_on_windows, wait_until

GOLDEN = Path(__file__).with_name("version-1.db")
START = 1_800_000_000  # a whole hour
DOOR = trends.Series("", "gate", "door", "C")


def play(frames, heat):
    """Ten frames a second."""
    for index, celsius in enumerate(heat):
        frames.push(scene(celsius), time_ns=START * 10**9 + index * 10**8)


def trend(path, step, region="door"):
    with database.reading(path) as history:
        rows = trends.rows(history, step, 0, 2**33)
        return [(row[0], *row[5:]) for row in rows if row[3] == region]


def test_events_have_their_picture_peak_and_clip_and_one_frame_reaches_every_maximum(tmp_path):
    path = tmp_path / "site.db"
    heat = [20] * 25 + [90] + [20] * 20 + [50, 70, 60] + [20] * 6 + [55]
    with pipeline(history=path, record=tmp_path / "a.mkv", segment=1) as frames:
        play(frames, heat)
    flash, _, slow, cleared, standing = entries = kept(path)
    assert [e.notice.event for e in entries] == ["alarm", "alarm_cleared"] * 2 + ["alarm"]
    assert [(e.notice.peak, e.seconds, e.is_raised) for e in (flash, slow, standing)] == [
        (90, 0.1, False),
        (70, 0.3, False),
        (55, None, True),
    ]
    for entry in entries:
        with streamer.open_source(entry.clip) as clip:
            assert entry.notice.time_ns in [frame.time_ns for frame in clip]
    with database.reading(path) as history:
        hot, cool = (
            cv2.imdecode(np.frombuffer(events.snapshot(history, e.number), np.uint8), 0)
            for e in (flash, cleared)
        )
    assert np.count_nonzero(hot > 200) > np.count_nonzero(cool > 200) + hot.size / 30
    assert [row[3] for row in trend(path, 1)] == [20, 20, 90, 20, 70, 55]
    mean = np.mean([scene(celsius)[:, :16].mean() / 10 for celsius in heat])
    for step in (10, 60, 600, 3600, 86400):
        assert trend(path, step) == [(START - START % step, 20, pytest.approx(mean), 90)]
    assert trend(path, 60, region="")[0][3] == 90
    assert not list(tmp_path.glob("site.db-*"))


def test_thinning_bounds_the_size_and_keeps_the_peak(tmp_path, monkeypatch):
    for step in list(database.STEPS)[:-1]:
        monkeypatch.setitem(database.STEPS, step, 50)
    monkeypatch.setattr(events, "MAX_EVENTS", 20)
    monkeypatch.setattr(events, "MAX_SNAPSHOT_BYTES", 50_000)
    path, sizes = tmp_path / "site.db", []
    for day in range(12):
        with database.writing(path) as history:
            seconds = range(START + day * 86400, START + (day + 1) * 86400, 200)
            peaks = {second: 99 if second == START + 400 else 30 for second in seconds}
            trends.add(history, {(DOOR, s): RegionTally(10, 20, peak) for s, peak in peaks.items()})
            for second in seconds[:30]:
                fields = {"event": "alarm", "stream": "gate", "time_ns": second * 10**9}
                events.add(history, Notice(id=str(second), snapshot=bytes(10_000), **fields))
            trends.thin(history)
            events.thin(history)
        sizes.append(path.stat().st_size)
    assert sizes[-1] <= sizes[3] + 8192
    assert [entry.has_snapshot for entry in kept(path)] == [False] * 15 + [True] * 5
    with database.reading(path) as history:
        plot = trends.for_plot(history, "gate", None, START, START + 600)
        assert trends.for_plot(history, "gate", None, seconds[-1] - 60, seconds[-1])["step"] == 1
    assert plot["step"] == 86400 and plot["series"][0]["max"][4:7] == [None, 99, 30]


def test_old_footage_does_not_send_a_plot_to_a_step_that_is_gone(tmp_path, monkeypatch):
    monkeypatch.setitem(database.STEPS, 1, 10)
    with database.writing(tmp_path / "site.db") as history:
        for seconds in (range(START, START + 100), [START - 86400]):
            trends.add(history, {(DOOR, second): RegionTally(10, 20, 30) for second in seconds})
            trends.thin(history)
        plot = trends.for_plot(history, "gate", None, START, START + 60)
    assert plot["step"] == 10 and 30 in plot["series"][0]["max"]


@not_on_windows("cannot move an open file")
@pytest.mark.parametrize("successor", [None, "empty", GOLDEN])
def test_a_history_that_is_moved_away_takes_its_events_along(tmp_path, monkeypatch, successor):
    monkeypatch.setattr(keeper, "WRITE_SECONDS", 60)
    path, moved = tmp_path / "site.db", tmp_path / "last year.db"
    with opened(HistoryKeeper(path)) as history:
        history.tell(notice(id="1"))
        wait_until(lambda: kept(path) and history._busy_since == math.inf)
        path.rename(moved)
        if successor:
            path.write_bytes(GOLDEN.read_bytes() if successor == GOLDEN else b"")
        history.tell(notice(id="2"))
    assert [entry.notice.id for entry in kept(moved)] == ["1"]
    *earlier, last = kept(path)
    assert last.notice.id == "2" and len(earlier) == 3 * (successor == GOLDEN)


def test_details_too_long_to_keep_leave_the_figures_and_the_position(tmp_path):
    place = {"latitude": 47.5, "longitude": 8.25}
    with database.writing(tmp_path / "site.db") as history:
        events.add(history, notice(region="door", value=50, position=place, more="x" * 3000))
        (entry,) = events.entries(history)
    assert (entry.notice.value, entry.notice.position) == (50, place)


def test_it_survives_a_kill_and_the_next_run_settles_the_alarm_left_raised(tmp_path):
    path = tmp_path / "site.db"
    script = (
        "import sys, time; from tests.monitor.rigs import *\n"
        "frames = pipeline(history=sys.argv[1])\n"
        "while True: frames.push(scene(60)); time.sleep(0.02)"
    )

    def is_written():
        with contextlib.suppress(StreamerError):
            return kept(path) and trend(path, 1)

    with subprocess.Popen([sys.executable, "-c", script, path]) as process:
        try:
            wait_until(is_written)
        finally:
            process.kill()
    assert [(e.notice.value, e.is_raised, e.has_snapshot) for e in kept(path)] == [(60, True, True)]
    with pipeline(history=path) as frames:
        play(frames, [20] * 30)
    alarm, cleared = kept(path)
    assert not alarm.is_raised and cleared.notice.details["missed"]
    with database.reading(path) as history:
        assert history.execute("PRAGMA integrity_check").fetchone() == ("ok",)


def test_what_cannot_be_written_waits_and_the_failure_shows(tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "WRITE_SECONDS", 0.02)
    monkeypatch.setattr(keeper, "MAX_WAITING_EVENTS", 3)
    monkeypatch.setattr(database, "_BUSY_SECONDS", 0.01)
    path = tmp_path / "site.db"
    with opened(HistoryKeeper(path)) as history:
        with database.writing(path) as other:
            other.execute("BEGIN IMMEDIATE")
            for number in range(5):
                history.tell(notice(id=str(number)))
            wait_until(lambda: history.health().is_failing and history.health().lost == 2)
            assert "locked" in history.health().reason
        wait_until(lambda: not history.health().is_failing)
    assert [entry.notice.id for entry in kept(path)] == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (None, "not a history"),
        ("CREATE TABLE events (mine)", "not a history"),
        ("PRAGMA journal_mode = WAL; CREATE TABLE mine (x)", "not a history"),
        ("PRAGMA user_version = 2", "has version 2, and this release reads 1; upgrade"),
    ],
)
def test_a_foreign_or_newer_file_is_refused_unharmed(tmp_path, script, cause):
    path = tmp_path / ("a #%.db" if WINDOWS else "a ?#%.db")
    if script is None:
        path.write_text("x")
    else:
        if "version" in script:
            shutil.copy(GOLDEN, path)
        with contextlib.closing(sqlite3.connect(path)) as other:
            other.executescript(script)
    before = path.read_bytes()
    for attempt in (lambda: pipeline(history=path), lambda: events_command(path)):
        with pytest.raises(UsageError, match=cause):
            attempt()
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_history_of_version_1_opens_whole_and_goes_on(tmp_path):
    path = Path(shutil.copy(GOLDEN, tmp_path))
    alarm, cleared, standing = kept(path)
    assert (alarm.notice.time_ns, alarm.notice.value) == (START * 10**9 + 10**8, 50)
    assert (alarm.notice.peak, alarm.notice.limit, alarm.seconds) == (70, 45, 0.2)
    assert (alarm.clip, alarm.has_snapshot) == ("/site/alarm.mkv", True)
    assert alarm.acknowledged_ns and not standing.acknowledged_ns and standing.is_raised
    assert cleared.notice.title == "gate: Alarm cleared in door"
    assert trend(path, 1) == [(START, 20, pytest.approx(23.8333, abs=1e-3), 70)]
    with pipeline(history=path) as frames:
        play(frames, [95])
    assert len(kept(path)) == 4 and trend(path, 3600)[0][3] == 95


def test_events_are_listed_and_exported_with_names_as_text(tmp_path, capsys):
    path, table = tmp_path / "site.db", tmp_path / "out.csv"
    with pipeline("=1+1, é", history=path) as frames:
        play(frames, [20, 50, 70] + [20] * 10)
    events_command(path, limit=2)
    first, _ = capsys.readouterr().out.splitlines()
    assert first.endswith(
        "gate: Alarm in =1+1, é (max 50.0 °C, limit 45 °C, peak 70.0 °C; lasted 0.2 s; "
        "not acknowledged)"
    )
    events_command(path, output=table, snapshots=tmp_path / "pictures")
    alarm, _ = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    assert (alarm["region"], alarm["peak"], alarm["seconds"]) == ("'=1+1, é", "70.0", "0.2")
    assert len(list((tmp_path / "pictures").glob("*.jpg"))) == 2
    for filters, count in (
        ({"unacknowledged": True}, 1),
        ({"stream": "gate"}, 2),
        ({"since": "2027-01-15T08:00:00.2Z"}, 1),
        ({"until": "2027-01-14"}, 0),
        ({"trends": True}, 4),
    ):
        events_command(path, as_json=True, **filters)
        assert len(json.loads(capsys.readouterr().out)) == count
    for wrong, cause in (
        ({"output": table}, "already exists"),
        ({"output": tmp_path / "a.xls"}, "must be a .csv"),
        ({"since": "18:00"}, "not a time"),
        ({"stream": "gaet"}, "no stream 'gaet'; did you mean 'gate'"),
    ):
        with pytest.raises(UsageError, match=cause):
            events_command(path, **wrong)


def test_a_stream_is_listed_without_the_others(tmp_path):
    with database.writing(tmp_path / "site.db") as history:
        for name in ("gate", "roof"):
            events.add(history, Notice(id=name, event="alarm", stream=name, time_ns=1))
        assert [entry.notice.id for entry in events.entries(history, stream="roof")] == ["roof"]
