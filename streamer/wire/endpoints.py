"""Endpoints as users type them, and binding with errors that say what to do."""

import contextlib
import errno
import ipaddress
import re
import socket
import sys
from pathlib import Path

import zmq

from streamer.errors import FORBIDDEN_PORT, StreamerError, UsageError
from streamer.redaction import redact_url

_TCP = re.compile(r"(?:tcp://)?(\[[0-9a-f:.]+\]|[\w.*-]*):(\d{1,5})/?", re.IGNORECASE)
_EVERY_ADDRESS = ("*", "0.0.0.0", "[::]")


def parse_endpoint(text: str) -> str:
    """The full form of `tcp://HOST:PORT`, `HOST:PORT`, `:PORT`, `PORT` or `ipc://PATH`."""
    text = str(text).strip()  # a caller may give the port as a number
    if text.startswith("ipc://") and not zmq.has("ipc"):
        raise UsageError(
            "ZeroMQ has no ipc:// on Windows; use tcp://127.0.0.1:5555, "
            "which also stays on this machine"
        )
    if re.fullmatch(r"(ipc|inproc)://.+", text):
        return text
    match = _TCP.fullmatch(f":{text}" if text.isdigit() else text)
    if not match or not 0 < int(match[2]) < 65536:
        raise UsageError(
            f"'{redact_url(text)}' is not an endpoint; write it like tcp://127.0.0.1:5555"
        )
    host = "127.0.0.1" if match[1].lower() in ("", "localhost") else match[1]
    return f"tcp://{host}:{int(match[2])}"


def host_of(endpoint: str) -> str:
    return endpoint.removeprefix("tcp://").rpartition(":")[0]


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach the endpoint."""
    if not endpoint.startswith("tcp://"):
        return True
    try:
        return ipaddress.ip_address(host_of(endpoint).strip("[]")).is_loopback
    except ValueError:
        return False


def endpoint_to_connect(text: str) -> str:
    endpoint = parse_endpoint(text)
    if endpoint.startswith("tcp://") and host_of(endpoint) in _EVERY_ADDRESS:
        raise UsageError(
            f"{endpoint} is an address to bind; a subscriber connects, "
            "so give the publisher's own address, such as 127.0.0.1"
        )
    return endpoint


def connect(sock: zmq.Socket, endpoint: str) -> None:
    sock.ipv6 = "[" in endpoint
    try:
        sock.connect(endpoint)
    except zmq.ZMQError as error:
        raise UsageError(
            f"cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}"
        ) from None


def bind(sock: zmq.Socket, endpoint: str) -> None:
    sock.ipv6 = "[" in endpoint
    try:
        _refuse_live_socket_file(endpoint)
        sock.bind(endpoint)
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            reason = "it is already in use; stop the program that has it, or choose another port"
        elif error.errno == errno.EACCES and endpoint.startswith("tcp://"):
            reason = FORBIDDEN_PORT
        elif error.errno in (zmq.EADDRNOTAVAIL, errno.ENODEV):
            reason = (
                f"{host_of(endpoint)} is not an address of this machine. A publisher binds one of "
                "its own addresses (or 0.0.0.0 for all), and subscribers connect to it"
            )
        else:
            reason = zmq.strerror(error.errno or 0)
        raise StreamerError(f"cannot publish on {endpoint}: {reason}") from None


def _refuse_live_socket_file(endpoint: str) -> None:
    """libzmq deletes whatever lies at an ipc path, even a file or another publisher's socket."""
    if not endpoint.startswith("ipc://") or sys.platform == "win32":
        return
    path = Path(endpoint.removeprefix("ipc://"))
    if path.exists() and not path.is_socket():
        raise zmq.ZMQError(errno.EEXIST)
    with socket.socket(socket.AF_UNIX) as probe, contextlib.suppress(OSError):
        probe.connect(str(path))
        raise zmq.ZMQError(zmq.EADDRINUSE)
