"""The ready pipeline files, as an installed user would copy and run them."""

import itertools
import os
import socket

import pytest

import streamer
from tests.support import free_endpoint, free_port, need_program, run_streamer, wait_until

NAMES = ["aircraft", "cameras", "drone", "ground", "monitor", "record", "search"]


def test_they_are_listed_and_never_copied_over_a_file(tmp_path):
    assert [line.split()[0] for line in run_streamer("pipelines").stdout.splitlines()] == NAMES
    (tmp_path / "drone.toml").write_text("mine")
    assert run_streamer("pipelines", "drone", "-o", tmp_path).returncode == 2
    assert (tmp_path / "drone.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "streams", "recorded"),
    [
        ("monitor", {"monitor"}, "monitor.db"),
        ("record", {"camera"}, "camera-*.mkv"),
        ("search", {"search"}, "find-*.mkv"),
        ("drone", {"drone"}, "flight-*.mkv"),
        ("cameras", {"gate", "simulated"}, None),
    ],
)
def test_each_checks_and_runs(processes, tmp_path, name, streams, recorded):
    feed = f"rtp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}"
    env = {**os.environ, "SOURCE": "demo", "GATE": "demo", "FEED": feed}
    env |= {"YARD_PASSWORD": "hunter2", "YARD_HOST": f"127.0.0.1:{free_port()}"}
    assert run_streamer("pipelines", name, "-o", tmp_path).returncode == 0
    path = tmp_path / f"{name}.toml"
    check = run_streamer("run", path, "--check", env=env)
    assert check.returncode == 0 and check.stdout.startswith("valid"), check.stderr
    assert list(tmp_path.iterdir()) == [path]

    if name == "drone":
        processes.start(
            *(need_program("ffmpeg"), "-re", "-f", "lavfi", "-i", "testsrc=size=160x120:rate=10"),
            *("-c:v", "libx264", "-pix_fmt", "yuv420p", "-tune", "zerolatency", "-g", 5),
            *("-bsf:v", "dump_extra", "-f", "rtp", f"{feed}?localaddr=127.0.0.1"),
        )
    endpoint = free_endpoint()
    flags = ("--publish", endpoint, "--http", f"127.0.0.1:{free_port()}")
    process = processes.streamer("run", path, *flags, env=env)
    with streamer.subscribe(endpoint, timeout=120) as frames:
        seen = itertools.accumulate(({frame.stream} for frame in frames), set.union)
        assert streams in seen
        assert "hunter2" not in repr(frames.statuses())
    if recorded:
        wait_until(lambda: list(tmp_path.glob(recorded)))
    process.terminate()
    assert process.wait(30) == 0 and "hunter2" not in process.log()
