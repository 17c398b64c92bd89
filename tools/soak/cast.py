"""The processes of a soak, and what can befall them."""

import signal
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path

import psutil


@dataclass
class Member:
    name: str
    command: list[str]
    folder: Path
    faults: tuple[str, ...]  # "kill", "freeze"
    restore_at: float | None = None
    samples: list[tuple[float, int, int]] = field(default_factory=list)  # MB, threads, handles

    @property
    def output(self) -> Path:
        return self.folder / f"{self.name}.out"

    @property
    def log(self) -> Path:
        return self.folder / f"{self.name}.log"

    def start(self) -> None:
        with self.output.open("ab") as output, self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=output, stderr=log
            )

    def strike(self, fault: str, seconds: float) -> None:
        if fault == "kill":
            self.end()
        else:
            self.process.send_signal(signal.SIGSTOP)
        self.restore_at = time.monotonic() + seconds

    def restore(self) -> None:
        self.restore_at = None
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
        else:
            self.start()

    def has_died(self) -> bool:
        return self.restore_at is None and self.process.poll() is not None

    def sample(self) -> None:
        process = psutil.Process(self.process.pid)
        megabytes = process.memory_info().rss / 2**20
        self.samples.append((megabytes, process.num_threads(), process.num_fds()))

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
