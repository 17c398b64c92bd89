"""What the rest of the package needs from an operating system."""

import threading
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamer.capture.cameras.profile import Mode
from streamer.errors import SourceError


class Format(NamedTuple):
    """A pixel format and a size. A size of 0 stands for any."""

    code: str
    width: int = 0
    height: int = 0

    def __str__(self) -> str:
        return f"{self.code} {self.width}×{self.height}" if self.width else self.code


@dataclass(frozen=True, kw_only=True)
class Device:
    """A camera as the system lists it."""

    location: str  # as a user types it
    number: int
    name: str
    usb: str | None = None
    serial: str = ""
    function: int = 0  # which of one camera's several video nodes this is
    port: str = ""  # where it is plugged in

    def __str__(self) -> str:
        return f"{self.location} ({self.name})"

    def looks_like(self, other: "Device") -> bool:
        return all(
            getattr(self, trait) == getattr(other, trait)
            for trait in ("name", "usb", "serial", "function")
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Buffer:
    """One frame as the driver hands it over."""

    data: NDArray[np.uint8]  # flat, and ours to keep
    sequence: int
    time_ns: int
    damaged: bool = False


class NotACameraError(SourceError):
    """A video node that gives no pictures, such as a camera's metadata node."""


class ModeRefusedError(SourceError):
    """A camera's refusal of one mode; another may work."""


class Capture(Protocol):
    """An open camera, giving frames in one mode."""

    format: Format  # what the buffers hold
    stride: int  # bytes from one row to the next, or 0 if the driver does not say
    fps: float | None
    is_uvcvideo: bool  # the sequence numbers are those of Linux's USB driver

    def set_zoom(self, value: int) -> bool: ...

    def read(self, timeout: float) -> Buffer | None:
        """The next buffer, or None if none came in time. Raises `SourceError` on a loss."""

    def close(self) -> None: ...


class Backend(Protocol):
    """One system's way to list and open cameras."""

    def devices(self) -> list[Device]:
        """Every video device, found without starting any."""

    def formats(self, device: Device) -> list[Format] | None:
        """What the device offers, its present size first; None if only trying can tell."""

    def open(self, device: Device, mode: Mode, cancelled: threading.Event) -> Capture: ...
