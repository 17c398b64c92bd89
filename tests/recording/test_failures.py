"""A recorder that cannot write says so, counts what it loses, and resumes."""

import contextlib
import errno
import os
import re
import shutil
import signal
import sys
import threading
import time

import numpy as np
import pytest

import streamer
from streamer.errors import StreamerError
from streamer.recording import follower, recorder, trouble
from streamer.recording.encoder import Encoder
from streamer.recording.options import RecordOptions
from streamer.recording.output import OutputFile
from streamer.recording.recorder import Recorder
from tests.recording.footage import frame_at, indices, playable_frames, read
from tests.support import free_endpoint, run_streamer, wait_until
from tests.viewer.rigs import Site


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(trouble, "RETRY_SECONDS", 0)
    monkeypatch.setattr(trouble, "SHOWN_SECONDS", 0)


@pytest.fixture
def noise(tmp_path):
    """Footage that takes 6 kB a frame."""
    np.save(tmp_path / "noise.npy", [frame_at(index).raw for index in range(30)])
    return tmp_path / "noise.npy"


def recorded(folder):
    return [index for path in sorted(folder.glob("*.mkv")) for index in indices(path)]


def write(to, first, end, **details):
    for index in range(first, end):
        to.write(frame_at(index, **details))


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_a_folder_that_is_away_costs_its_frames_and_no_more(out, impatient, caplog, suffix):
    with Recorder(out / f"a.{suffix}", RecordOptions(segment=1)) as recording:
        write(recording, 0, 15)
        out.rename(out.with_name("away"))
        write(recording, 15, 33)
        assert str(recording.health()) == (
            f"failing (cannot write a.{suffix}: No such file or directory; "
            "check the folder and its disk), frames lost: 13"
        )
        out.with_name("away").rename(out)
        write(recording, 33, 50)
        assert str(recording.health()) == "ok, frames lost: 13"
    assert sum(map(playable_frames, out.iterdir())) == recording.summary.frames == 37
    assert "13 frames lost to failed writes" in str(recording.summary)
    assert caplog.text.count("trying again") == caplog.text.count("recording resumes") == 1
    if suffix == "mkv":
        assert recorded(out) == [*range(20), *range(33, 50)]
        assert b'"unwritten":13' in recording.summary.files[2].read_bytes()


def test_it_pauses_between_tries_and_raises_if_it_ends_in_failure(out, monkeypatch):
    monkeypatch.setattr(trouble, "RETRY_SECONDS", 1000)
    recording = Recorder(out / "a.mkv")
    out.rmdir()
    write(recording, 0, 5)
    out.mkdir()
    write(recording, 5, 9)
    with pytest.raises(StreamerError, match="cannot write .*a.mkv"):
        recording.close()
    assert recording.summary.unwritten == 9 and not list(out.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="an open file cannot be deleted there")
def test_a_file_that_is_deleted_while_written_is_noticed(out, impatient):
    with Recorder(out / "a.mkv") as recording:
        write(recording, 0, 5)
        (out / "a.mkv").unlink()
        wait_until(lambda: "deleted" in recording.health().reason)
        write(recording, 5, 8)
    assert recorded(out) == [5, 6, 7] and recording.summary.unwritten == 5


def test_a_fault_in_the_encoder_costs_one_frame(out, impatient, monkeypatch):
    with Recorder(out / "a.mkv") as recording:
        write(recording, 0, 3)
        with monkeypatch.context() as patch:
            patch.setattr(Encoder, "_encode_picture", lambda *_: 1 / 0)
            write(recording, 3, 4)
        write(recording, 4, 6)
    assert sorted(recorded(out)) == [0, 1, 2, 4, 5] and recording.summary.unwritten == 1


def test_a_bad_folder_shows_before_the_alarm_that_needs_it(out, impatient, monkeypatch):
    def remove():
        with contextlib.suppress(OSError):  # the recorder's trial file is in it for a moment
            out.rmdir()
        return not out.exists()

    monkeypatch.setattr(recorder, "_SYNC_SECONDS", 0.01)
    with Recorder(out / "a.mkv", RecordOptions(on_alarm=True)) as recording:
        write(recording, 0, 3)
        assert str(recording.health()) == "waiting (for an alarm)"
        wait_until(remove)
        wait_until(lambda: recording.health().is_failing)
        out.mkdir()
        wait_until(lambda: not recording.health().is_failing)
        monkeypatch.setattr(trouble, "RETRY_SECONDS", 1000)
        wait_until(remove)
        wait_until(lambda: recording.health().is_failing)
        time.sleep(0.1)  # more probes fail, and must not make the alarm wait
        out.mkdir()
        write(recording, 3, 5, alarms=["door"])
    assert recorded(out) == [0, 1, 2, 3, 4]


def test_a_disk_that_hangs_shows(out, monkeypatch):
    monkeypatch.setattr(recorder, "_STUCK_SECONDS", 0.01)
    with Recorder(out / "a.mkv") as recording, monkeypatch.context() as patch:
        is_stuck = lambda: "does not answer" in recording.health().reason  # noqa: E731
        patch.setattr(recording._segments, "store", lambda sample: wait_until(is_stuck, 20))
        write(recording, 0, 1)
        assert recording.summary.unwritten == 0


def test_a_sync_that_hangs_shows_and_does_not_hold_up_the_end(out, monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda descriptor: answers.wait())
    for module, name in [(recorder, "_STUCK"), (recorder, "_SYNC"), (follower, "_CLOSING")]:
        monkeypatch.setattr(module, f"{name}_SECONDS", 0.05)
    odd = sys.platform == "linux"  # only there can a name be no text
    name, shown = (os.fsdecode(b"caf\xe9.mkv"), "caf?.mkv") if odd else ("café.mkv", "café.mkv")
    with pytest.raises(StreamerError, match="its disk does not answer"):
        with streamer.Pipeline("none", publish=None, record=out / name) as pipeline:
            pipeline.push(frame_at(0).raw)
            wait_until(lambda: f"{shown} does not answer" in pipeline.sinks["recorder"].reason)
    answers.set()


def test_a_disk_that_fails_only_at_a_sync_is_not_taken_for_mended(out, impatient, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.EDQUOT, "over quota")

    with Recorder(out / "a.mkv", RecordOptions(segment=1)) as recording:
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", refuse)
            write(recording, 0, 30)
            assert recording.health().is_failing and len(list(out.iterdir())) == 1
        write(recording, 30, 32)
    assert len(recorded(out)) + recording.summary.unwritten == 32


def test_a_disk_on_which_deleting_frees_nothing_keeps_its_archive(out, impatient, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "no space")

    usage = shutil.disk_usage(out)
    with Recorder(out / "a.mkv", RecordOptions(budget="1GB", segment=1)) as recording:
        write(recording, 0, 100)
        with monkeypatch.context() as patch:
            patch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=0))
            patch.setattr(OutputFile, "_write_at", refuse)
            write(recording, 100, 105)
        assert 0 < recording.summary.deleted <= 3
        write(recording, 105, 106)


def test_the_budget_finds_its_segments_again_after_their_folder_was_away(out):
    with Recorder(out / "a.mkv", RecordOptions(budget="400kB")) as recording:
        for index in range(300):
            file = recording._segments.file
            away = file and file.size < 80_000 and index > 40
            if away:
                out.rename(out.with_name("away"))
            write(recording, index, index + 1)
            if away:
                out.with_name("away").rename(out)
        write(recording, 300, 330)
    assert sum(path.stat().st_size for path in out.iterdir()) <= 400_000


def test_a_budget_past_the_disk_deletes_the_oldest_and_loses_nothing(small_disk, noise):
    flags = ("--record", small_disk.path / "a.mkv", "--budget", "200GB", "--enhancer", "none")
    flags += ("--fps", 0, "--loop", "--frames", 600, "--publish", free_endpoint())
    result = run_streamer("run", noise, *flags, prefix=small_disk.enter)
    assert result.returncode == 0 and "no gaps" in result.stderr
    assert result.stderr.count("warning: a.mkv: the disk holds less than the budget") == 1
    kept = sorted(frame.index for path in small_disk.seen.iterdir() for frame in read(path))
    assert kept == [*range(600 - len(kept), 600)]
    assert sum(path.stat().st_size for path in small_disk.seen.iterdir()) > 2**19


def test_a_full_disk_shows_everywhere_until_the_recording_resumes(processes, small_disk, noise):
    endpoint, site = free_endpoint(), Site()
    flags = ("--record", small_disk.path / "a.mkv", "--segment", "2s", "--enhancer", "none")
    flags += ("--loop", "--fps", 20, "--publish", endpoint, "--view", "--http", f":{site.port}")
    (small_disk.seen / "other").write_bytes(bytes(950_000))
    process = processes.streamer("run", noise, *flags, prefix=small_disk.enter)
    with streamer.subscribe(endpoint, timeout=120) as frames:
        next(frames)
        wait_until(lambda: frames.statuses()["noise"].sinks["recorder"].lost > 3)
        site.wait_for("degraded")
        assert (
            "recorder: failing (cannot write a.mkv: the disk is full"
            in site.get("/healthz?verbose").text
        )
        scraped = site.get("/metrics").text
        assert re.search(r'streamer_sink_up{.*sink="recorder".*} 0', scraped)
        assert re.search(r'streamer_sink_state{.*the disk is full.*state="failing".*} 1', scraped)
        assert re.search(r'streamer_sink_lost_frames_total{.*sink="recorder".*} [1-9]', scraped)
        (small_disk.seen / "other").unlink()
        wait_until(lambda: "recording resumes" in process.log())
        process.terminate()
        assert process.wait(60) == 0
    published, lost = (
        int(re.findall(rf"(\d+) frames {what}", process.log())[-1])
        for what in ("published", "lost to failed writes")
    )
    assert sum(len(read(path)) for path in small_disk.seen.iterdir()) + lost == published


@pytest.mark.parametrize("output", ["a.mkv", "a.tiff", "frames/"])
def test_enhance_on_a_full_disk_names_the_output_and_leaves_nothing(small_disk, noise, output):
    (small_disk.seen / "other").write_bytes(bytes(980_000))
    flags = ("-o", f"{small_disk.path}/{output}", "--enhancer", "none")
    result = run_streamer("enhance", noise, *flags, prefix=small_disk.enter)
    last = result.stderr.splitlines()[-1]
    assert result.returncode == 1 and last.startswith(
        f"error: cannot write {small_disk.path}/{output}"
    )
    assert "the disk is full" in last and "nothing of it was kept" in last
    assert ".partial" not in last and "plays" not in last and "--budget" not in last
    assert [path.name for path in small_disk.seen.iterdir()] == ["other"]


def test_a_run_that_is_stopped_far_behind_counts_the_missing_frames(processes, noise, out):
    slowed = """
import time
from streamer.cli import main
from streamer.recording.segments import Segments
store = Segments.store
Segments.store = lambda *arguments: time.sleep(0.1) or store(*arguments)
main()
"""
    endpoint = free_endpoint()
    flags = ("--loop", "--fps", 200, "--enhancer", "none", "--publish", endpoint)
    process = processes.start(
        sys.executable, "-c", slowed, "run", noise, *flags, "--record", out / "a.mkv"
    )
    with streamer.subscribe(endpoint, timeout=120) as frames:
        next(frame for frame in frames if frame.index > 300)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    published, lost = (
        int(re.findall(rf"(\d+) frames {what}", process.log())[-1])
        for what in ("published", "lost on the way")
    )
    assert lost == published - len(read(out / "a.mkv")) > 100


def test_a_disk_that_runs_short_under_snapshots_does_not_cost_the_archive_at_once(out, monkeypatch):
    usage = shutil.disk_usage(out)
    with Recorder(out / "a.mkv", RecordOptions(budget="1GB", segment=1)) as recording:
        write(recording, 0, 205)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=10_000))
        write(recording, 205, 210)  # these still succeed, in what was kept free
    assert recording.summary.deleted == 1


def test_counts_that_are_left_out_buy_no_deletions_on_a_short_disk(out, monkeypatch):
    usage = shutil.disk_usage(out)
    with Recorder(out / "a.mkv", RecordOptions(budget="1GB", segment=1, raw_every=1)) as recording:
        write(recording, 0, 200)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=0))
        write(recording, 200, 230)
    assert 2 <= recording.summary.deleted <= 5  # for the three that were written
