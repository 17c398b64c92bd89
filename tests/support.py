"""Real processes and sockets for tests."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests import console
from tools.bench.processes import free_port
from tools.loopback import only_loopback

STREAMER = [sys.executable, "-m", "streamer"]
WINDOWS = sys.platform == "win32"


def not_on_windows(why):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows {why}")


def missing(what):
    """Skip for want of something; in CI, where everything is installed, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


def need_program(name):
    return shutil.which(name) or missing(f"the program {name}")


def make_symlink(link, target):
    """Windows asks for a privilege, and Wine 8 only pretends to make one."""
    with contextlib.suppress(OSError if WINDOWS else ()):
        link.symlink_to(target)
    if not link.is_symlink():
        missing("the right to make symbolic links")


def enter_private_network(exits):
    """One with only loopback. Windows cannot make one, but tools/wine starts it in one."""
    if WINDOWS:
        if len(psutil.net_if_addrs()) > 1:
            missing("a network that has only loopback")
        return
    try:
        exits.enter_context(only_loopback())
    except OSError:
        missing("root and iproute2, for a network namespace")


def own_sockets(kind):
    """Wine does not say which process has a socket, but its network holds only the tests'."""
    return (psutil if WINDOWS else psutil.Process()).net_connections(kind)


def free_endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def wait_until(condition, timeout=60):
    """The first true value of `condition()`. The time-out only guards against a hang."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def run_streamer(*args, timeout=180, prefix=(), **options):
    command = [*prefix, *STREAMER, *map(str, args)]
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=timeout, **options
    )


class Process(subprocess.Popen):
    """A process that takes signals on Windows too: Ctrl-C for SIGINT, Ctrl-Break for SIGTERM."""

    def send_signal(self, number):
        if not WINDOWS:
            super().send_signal(number)
        elif self.poll() is None:
            events = {signal.SIGINT: console.CTRL_C, signal.SIGTERM: console.CTRL_BREAK}
            try:
                console.send_event(self.pid, events[number])
            except (psutil.NoSuchProcess, OSError):
                self.wait(5)  # it was ending by itself

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def freeze(self):
        for each in self._itself():
            each.suspend()

    def thaw(self):
        for each in self._itself():
            each.resume()

    def _itself(self):
        """On Windows, a virtual environment's Python runs as the child of a launcher."""
        process = psutil.Process(self.pid)
        return [process, *process.children()] if WINDOWS else [process]


class Processes:
    """Background processes that end with the test. `process.log()` gives what one has printed."""

    def __init__(self, folder):
        self._folder = folder
        self._started = []

    def start(self, *command, **options):
        path = self._folder / f"process-{len(self._started)}.log"
        with path.open("wb") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options}
            process = Process([*map(str, command)], **options)
        process.log = lambda: path.read_text("utf-8", errors="replace")
        self._started.append(process)
        return process

    def streamer(self, *args, prefix=(), **options):
        return self.start(*prefix, *STREAMER, *args, **options)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for process in self._started:
            process.kill()
            process.wait()
            print(f"--- {process.args}\n{process.log()[-3000:]}")  # pytest shows it on failure
