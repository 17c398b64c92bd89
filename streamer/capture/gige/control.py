"""Taking control of a camera, and saying why that failed."""

import ipaddress
import re
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

from streamer.errors import SourceError, UsageError

try:
    import telegenic
except ImportError:
    raise UsageError(
        "GigE Vision needs telegenicam: pip install 'thermal-streamer[gige]'"
    ) from None

Camera = telegenic.Camera
GenicamError = telegenic.GenicamError
LIBRARY_ERRORS = (telegenic.CameraError, telegenic.GenicamError)
ANSWER_SECONDS = 0.5  # for each of a command's five tries

_CONTROL_PORT = 3956
_DISCOVERY_CMD = bytes.fromhex("4201 0002 0000 0001")
_DISCOVERY_ACK = struct.Struct("80x 32s 32s 80x 16s")


class Identity(NamedTuple):
    """What a camera tells anyone of itself."""

    address: str
    manufacturer: str
    model: str
    serial: str


def host_in(label: str) -> str:
    """The host that a `gige://` location names."""
    host = label.partition("://")[2].strip().removesuffix("/").removesuffix(f":{_CONTROL_PORT}")
    if re.fullmatch(r"[\d.]+", host):
        with suppress(ValueError):
            address = ipaddress.IPv4Address(host)
            if not (address.is_multicast or address.is_unspecified or address.is_reserved):
                return host
    elif re.fullmatch(r"[\w.-]{1,253}", host, re.ASCII):
        return host
    raise UsageError(
        f"'{label}' names no camera; write gige:// and the IPv4 address or host name of one, "
        "and nothing more. `streamer cameras --network` lists them"
    )


@contextmanager
def controlling(host: str) -> Iterator[Camera]:
    """The camera at a host, ours alone to set until the end. Failures are `SourceError`s."""
    try:
        address = socket.gethostbyname(host)
    except (OSError, UnicodeError):
        raise SourceError(f"no IPv4 address is known for '{host}'; check the name") from None
    camera = Camera(address, gvcp_timeout=ANSWER_SECONDS)
    try:
        try:
            camera.connect()
        except LIBRARY_ERRORS as error:
            raise SourceError(_why_not(address, str(error))) from error
        yield camera
    except LIBRARY_ERRORS as error:
        raise SourceError(f"the camera failed: {error}") from error
    finally:
        camera.disconnect()


def discover(seconds: float) -> list[Identity]:
    """The cameras that answer a broadcast on any of this machine's networks but loopback."""
    try:
        found = telegenic.discover(seconds)
    except LIBRARY_ERRORS as error:
        raise SourceError(f"cannot search the network: {error}") from error
    return [Identity(each.ip, each.manufacturer, each.model, each.serial) for each in found]


def identify(address: str) -> Identity | None:
    """Ask one address who is there, which the library can only do by broadcast."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.settimeout(ANSWER_SECONDS)
        try:
            probe.connect((address, _CONTROL_PORT))
            probe.send(_DISCOVERY_CMD)
            texts = _DISCOVERY_ACK.unpack_from(probe.recv(1024))
        except (OSError, struct.error):
            return None
    return Identity(address, *(text.split(b"\0")[0].decode(errors="replace") for text in texts))


def _why_not(address: str, error: str) -> str:
    silent = "timed out" in error
    # A camera that is taken may ignore our claim in place of refusing it.
    if "held by another" in error or (silent and identify(address)):
        return "another program controls the camera; close it, and capture will begin"
    if silent or "io error" in error:
        cause = "" if silent else f" ({error.removeprefix('io error: ')})"
        return (
            f"no camera answers at {address}{cause}; check its power and cable, and that this "
            "machine has an address in its subnet"
        )
    return f"cannot open the camera: {error}"
