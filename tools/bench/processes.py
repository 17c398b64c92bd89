"""Background processes and ports for benchmarks."""

import contextlib
import socket
import subprocess
from collections.abc import Iterator
from typing import Any


def free_port(kind: socket.SocketKind = socket.SOCK_STREAM) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(command: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(command, **(quiet | options)) as process:
        try:
            yield process
        finally:
            process.kill()
