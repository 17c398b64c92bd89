"""Real processes and sockets for tests."""

import os
import shutil
import subprocess
import sys
import time

import pytest

from tools.bench.processes import free_port

STREAMER = [sys.executable, "-m", "streamer"]


def missing(what):
    """Skip for want of something; in CI, where everything is installed, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"CI must provide {what}")
    pytest.skip(f"needs {what}")


def need_program(name):
    return shutil.which(name) or missing(f"the program {name}")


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
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


class Processes:
    """Background processes that end with the test. `process.log()` gives what one has printed."""

    def __init__(self, folder):
        self._folder = folder
        self._started = []

    def start(self, *command, **options):
        path = self._folder / f"process-{len(self._started)}.log"
        with path.open("wb") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options}
            process = subprocess.Popen([*map(str, command)], **options)
        process.log = lambda: path.read_text(errors="replace")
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
