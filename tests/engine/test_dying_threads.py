"""Whichever of our threads dies, the run fails in one line, and does not look live."""

import sys
import threading

import numpy as np
import pytest

import streamer
from streamer.engine.pool import Pool
from streamer.wire.publisher import Publisher
from streamer.wire.receiver import Receiver
from tests.support import free_endpoint, wait_until
from tests.viewer.rigs import Site

# Breaks a method once the file "now" exists, and runs the command.
SABOTAGE = """
import os, pkgutil, sys
owner, name = pkgutil.resolve_name("streamer." + sys.argv.pop(1)), sys.argv.pop(1)
sound = getattr(owner, name)
def broken(*arguments):
    if os.path.exists("now"):
        raise SystemExit if name == "_wait" else RuntimeError  # a player reports plain errors
    return sound(*arguments)
setattr(owner, name, broken)
from streamer.cli import main
main()
"""


@pytest.mark.parametrize(
    ("owner", "method", "thread"),
    [
        ("engine.pool:Pool", "_next_lane", "worker"),
        ("engine.player:Player", "_wait", "source"),
        ("wire.publisher:Publisher", "_send_statuses", "publisher"),
        ("wire.receiver:Receiver", "_exchange", ""),
        ("recording.output:OutputFile", "sync", "recorder"),
        ("recording.follower:Follower", "_is_complete", "recorder"),
        ("viewer.hub:Hub", "refresh", "viewer"),
    ],
)
def test_in_a_run(processes, tmp_path, owner, method, thread):
    np.save(tmp_path / "clip.npy", np.zeros((9, 16, 16), np.uint8))
    endpoint, site = free_endpoint(), Site()
    flags = ["--loop", "--enhancer", "none", "--publish", endpoint, "--record", "a.mkv"]
    flags += ["--view", "--http", f"127.0.0.1:{site.port}"] * (thread == "viewer")
    command = sys.executable, "-c", SABOTAGE, owner, method, "run", "clip.npy", *flags
    process = processes.start(*command, cwd=tmp_path)
    with streamer.subscribe(endpoint, timeout=120) as frames:
        next(frames)
        if thread == "viewer":
            site.wait_for("ok")
        (tmp_path / "now").touch()
        assert process.wait(60) == 1
        with pytest.raises(streamer.StreamerError, match="failed: the thread .* died"):
            list(frames)
    assert process.log().splitlines()[-1].startswith(f"error: the thread '{thread}")
    assert "Traceback" not in process.log()


def test_in_a_command_without_an_engine(processes, tmp_path):
    command = "wire.receiver:Receiver", "_exchange", "view", free_endpoint()
    (tmp_path / "now").touch()
    address = "--http", f"127.0.0.1:{Site().port}"
    process = processes.start(sys.executable, "-c", SABOTAGE, *command, *address, cwd=tmp_path)
    assert process.wait(60) == 1 and "error: the thread 'su" in process.log()


@pytest.mark.parametrize(("owner", "method"), [(Pool, "_next_lane"), (Publisher, "_send_statuses")])
def test_in_a_pipeline_that_waits(monkeypatch, owner, method):
    with pytest.raises(streamer.StreamerError, match="died of ZeroDivisionError"):
        with streamer.Pipeline("none", publish=free_endpoint(), live=False) as pipeline:
            pipeline.push(np.zeros((4, 4), np.uint8))
            wait_until(lambda: pipeline._stream.delivered)
            monkeypatch.setattr(owner, method, lambda *_: 1 / 0)
            wait_until(lambda: pipeline.push(np.zeros((4, 4), np.uint8)))


def test_a_subscriber_does_not_take_it_for_the_end(monkeypatch):
    monkeypatch.setattr(threading, "excepthook", lambda death: None)
    with streamer.subscribe(free_endpoint(), timeout=60) as frames:
        monkeypatch.setattr(Receiver, "_exchange", lambda *_: 1 / 0)
        frames._receiver._thread.join(60)
        with pytest.raises(streamer.StreamerError, match="'subscriber' died"):
            next(frames)
