"""A signal also ends a command that is blocked where it cannot look for one."""

import importlib.util
import os
import signal
import socket
import sys

import pytest

from tests.support import WINDOWS, missing, wait_until


@pytest.mark.parametrize(
    ("command", "number"),
    [
        ("enhance demo --frames 1 -o out.png --scheduler tcp://127.0.0.1:{}", signal.SIGTERM),
        ("info rtsp://me:hunter2@127.0.0.1:{}/video", signal.SIGINT),
    ],
)
def test_while_it_waits_for_a_mute_peer(processes, tmp_path, command, number):
    if "scheduler" in command and not importlib.util.find_spec("distributed"):
        missing("the cluster extra")
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(60)
        process = processes.streamer(
            *command.format(mute.getsockname()[1]).split(),
            cwd=tmp_path,
            preexec_fn=None if WINDOWS else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        with mute.accept()[0]:
            process.send_signal(number)
            assert process.wait(30) == 1
    assert process.log() == "error: interrupted\n"


def test_while_compare_compiles(processes, tmp_path):
    cold = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    process = processes.streamer("compare", "demo", "-o", tmp_path / "page.html", env=cold)
    wait_until(lambda: "compiling" in process.log())
    process.terminate()
    assert process.wait(30) == 1
    assert "interrupted" in process.log() and not (tmp_path / "page.html").exists()


@pytest.mark.parametrize("module", ["typer", "streamer.cli.run"])
def test_while_the_command_is_still_loading(processes, module):
    program = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Interrupter:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Interrupter())
from streamer.cli import main
main()
"""
    process = processes.start(sys.executable, "-c", program, "run", "gone.mp4")
    assert process.wait(60) == 1 and process.log() == "error: interrupted\n"
