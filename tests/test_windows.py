"""What only Windows does. `tools/wine` runs these."""

import os
import subprocess
import sys

import numpy as np
import pytest

import streamer
from streamer.errors import UsageError
from streamer.recording.options import RecordOptions
from streamer.recording.recorder import Recorder
from tests import console
from tests.recording.footage import frame_at, record
from tests.support import STREAMER, WINDOWS, free_endpoint, run_streamer, wait_until
from tests.viewer.rigs import Site
from tools.environment import ROOT

pytestmark = pytest.mark.skipif(not WINDOWS, reason="is about Windows; see tools/wine")


@pytest.mark.parametrize("event", [console.CTRL_C, console.CTRL_BREAK, console.CLOSE])
def test_a_run_with_keys_serves_records_and_ends_in_order(processes, tmp_path, event):
    np.save(tmp_path / "Küche.npy", np.arange(5 * 64 * 64, dtype=np.uint16).reshape(5, 64, 64))
    assert run_streamer("keygen", "a", "b", cwd=tmp_path).returncode == 0
    endpoint, site, output = free_endpoint(), Site(), tmp_path / "熱.mkv"
    flags = ["--loop", "--enhancer", "none", "--publish", endpoint, "--record", output]
    flags += ["--key", "a.key_secret", "--allow", "b.key", "--view", "--http", site.port]
    run = processes.streamer("run", "Küche.npy", *flags, cwd=tmp_path)
    keys = {"key": tmp_path / "b.key_secret", "server_key": tmp_path / "a.key"}
    with streamer.subscribe(endpoint, timeout=120, **keys) as frames:
        next(frame for frame in frames if frame.index > 10)
        assert site.get("/snapshot.png").picture.shape[:2] == (64, 64)
        console.send_event(run.pid, event)
        assert run.wait(30) == 0
        (end,) = wait_until(lambda: [s for s in frames.statuses().values() if s.state == "stopped"])
    with streamer.open_source(output) as recorded:
        assert len(list(recorded)) == end.published


def test_a_segment_that_a_player_holds_is_deleted_later(tmp_path):
    oldest = record(tmp_path / "a.mkv", [frame_at(i) for i in range(20)], segment=1).files[0]
    with Recorder(tmp_path / "a.mkv", RecordOptions(segment=1, budget="20kB")) as recorder:
        with oldest.open("rb"):
            for index in range(100, 200):
                recorder.write(frame_at(index))
        assert recorder.summary.deleted and oldest.exists()
        for index in range(200, 220):
            recorder.write(frame_at(index))
    assert not oldest.exists()


def test_a_name_with_a_colon_is_refused(tmp_path):
    with pytest.raises(UsageError, match="a name cannot hold :"):
        record(tmp_path / "flight 12:30.mkv", [frame_at(0)])
    assert not os.listdir(tmp_path)


def test_redirected_output_keeps_every_letter(tmp_path):
    np.save(tmp_path / "熱.npy", np.zeros((2, 8, 8), np.uint16))
    printed = subprocess.check_output([*STREAMER, "run", tmp_path / "熱.npy", "--check"])
    assert printed.decode().strip() == "valid: 熱"


def test_the_launcher_lets_the_command_finish_after_ctrl_c(processes):
    slow = "import time; print('began', flush=True); time.sleep(2); print('finished')"
    launcher = f"""
import sys
from tools import environment
environment.python_in = lambda *arguments: sys.executable
environment.run_in("", "", ["-c", {slow!r}])
"""
    process = processes.start(sys.executable, "-c", launcher, cwd=ROOT)
    wait_until(process.log)
    console.send_event(process.pid, console.CTRL_C)
    assert process.wait(30) == 0 and process.log().split() == ["began", "finished"]
