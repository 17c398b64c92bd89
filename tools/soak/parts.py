"""The processes, the disk and the link of a soak, and what can befall them."""

import contextlib
import json
import signal
import subprocess
from pathlib import Path
from typing import Any, NamedTuple, Self

import psutil

from tools.hosts import TwoHosts


class Usage(NamedTuple):
    """What a process and its children hold."""

    megabytes: float
    threads: int
    handles: int


class Member:
    """A process that can be killed or frozen. What it prints is lines of JSON."""

    def __init__(self, name: str, command: list[str], folder: Path) -> None:
        self.name, self._command = name, command
        self.output, self.log = folder / f"{name}.out", folder / f"{name}.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._is_killed = False
        self._lines: list[dict[str, Any]] = []
        self._bytes_read = 0

    def start(self) -> None:
        self._is_killed = False
        with self.output.open("ab") as output, self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=output, stderr=log
            )

    def strike(self, fault: str) -> None:
        if fault == "kill":
            self.end()
        else:
            self.process.send_signal(signal.SIGSTOP)

    def restore(self) -> None:
        if self._is_killed:
            self.start()
        else:
            self.process.send_signal(signal.SIGCONT)

    def end(self) -> None:
        self._is_killed = True
        if self.process:
            self.process.kill()
            self.process.wait()

    def has_died(self) -> bool:
        return bool(self.process) and not self._is_killed and self.process.poll() is not None

    def lines(self) -> list[dict[str, Any]]:
        with self.output.open("rb") as output:
            output.seek(self._bytes_read)
            whole = output.read().split(b"\n")[:-1]
        self._bytes_read += sum(len(line) + 1 for line in whole)
        self._lines += map(json.loads, whole)
        return self._lines

    def usage(self) -> Usage:
        parent, each = psutil.Process(self.process.pid), []
        for process in (parent, *parent.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                megabytes = process.memory_info().rss / 2**20
                each.append((megabytes, process.num_threads(), process.num_fds()))
        return Usage(*map(sum, zip(*each, strict=True)))


class Disk:
    """A small disk that somebody else's file can fill."""

    def __init__(self, path: Path, megabytes: int) -> None:
        self.path, self._megabytes = path, megabytes

    def __enter__(self) -> Self:
        self.path.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={self._megabytes}m", "none", self.path]
        subprocess.run(mount, check=True)
        return self

    def __exit__(self, *exception: object) -> None:
        subprocess.run(["umount", "--lazy", self.path], check=True)

    def strike(self, fault: str) -> None:
        with (self.path / "ballast").open("ab", 0) as ballast, contextlib.suppress(OSError):
            while True:
                ballast.write(bytes(2**20))

    def restore(self) -> None:
        (self.path / "ballast").unlink()


class Link:
    """The network between the two hosts."""

    def __init__(self, hosts: TwoHosts) -> None:
        self._hosts = hosts

    def strike(self, fault: str) -> None:
        self._hosts.cut()

    def restore(self) -> None:
        self._hosts.restore()
