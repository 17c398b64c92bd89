"""What Linux says about video nodes without their being opened."""

import errno
import grp
import os
import re
import stat
from contextlib import suppress
from pathlib import Path

from streamer.capture.cameras.backend import Device, NotACameraError
from streamer.errors import SourceError


def scan() -> list[Device]:
    found = [_describe(node) for node in Path("/dev").glob("video*")]
    return sorted(filter(None, found), key=lambda device: device.number)


def explain(error: OSError, device: Device) -> SourceError:
    if error.errno in (errno.EACCES, errno.EPERM):
        if device.usb and device.function % 2:  # uvcvideo pairs each node with one for metadata
            return NotACameraError(f"{device} gives metadata; see `streamer cameras`")
        return SourceError(f"permission denied for {device}; {_how_to_get_access(device)}")
    if error.errno == errno.EBUSY:
        return SourceError(
            f"{device} is busy; close {_holder(device)}, or, if that is a `streamer run`, "
            "subscribe to it: any number of programs can"
        )
    if error.errno in (errno.ENODEV, errno.ENOENT, errno.ENXIO):
        return SourceError(f"{device} was unplugged; plug it in again")
    if error.errno == errno.ENOSPC:
        return SourceError(f"the USB bus has no bandwidth left for {device}; try another port")
    if error.errno == errno.ENOTTY:
        return NotACameraError(f"{device} is not a V4L2 camera; see `streamer cameras`")
    return SourceError(f"{device} failed: {error.strerror}; check its cable, or replug it")


def _describe(node: Path) -> Device | None:
    try:
        status = node.stat()
    except OSError:
        return None
    if not re.fullmatch(r"video\d+", node.name) or not stat.S_ISCHR(status.st_mode):
        return None
    # By device number, since a container may know the node under another name.
    entry = Path(f"/sys/dev/char/{os.major(status.st_rdev)}:{os.minor(status.st_rdev)}")
    parent = (entry / "device").resolve()  # for a USB camera, one of its interfaces
    vendor, product, serial = (
        _read(parent.parent / name) for name in ("idVendor", "idProduct", "serial")
    )
    return Device(
        location=str(node),
        number=int(node.name.removeprefix("video")),
        name=_read(parent.parent / "product") or _read(entry / "name") or "unnamed",
        usb=f"{vendor}:{product}" if vendor else None,
        serial=serial,
        function=int(_read(entry / "index") or 0),
        port=parent.name if (entry / "device").exists() else node.name,
    )


def _read(path: Path) -> str:
    try:
        text = path.read_text(errors="replace")
    except OSError:
        return ""
    return "".join(filter(str.isprintable, text)).strip()


def _how_to_get_access(device: Device) -> str:
    with suppress(OSError):
        status = os.stat(device.location)
        if status.st_gid and status.st_mode & stat.S_IWGRP:
            try:
                group = grp.getgrgid(status.st_gid).gr_name
            except KeyError:
                return f"join group {status.st_gid} (in Docker: --group-add {status.st_gid})"
            return f"run `sudo usermod -aG {group} $USER`, then log in again"
    return (
        f"run `sudo chgrp video {device.location}`, `sudo chmod g+rw {device.location}` and "
        "`sudo usermod -aG video $USER`, then log in again"
    )


def _holder(device: Device) -> str:
    """The program that has the node open, as far as this user may see."""
    for process in filter(str.isdigit, os.listdir("/proc")):
        try:
            with os.scandir(f"/proc/{process}/fd") as files:
                holds = any(os.readlink(file) == device.location for file in files)
        except OSError:
            continue
        if holds and int(process) != os.getpid():
            return f"{_read(Path(f'/proc/{process}/comm'))} (process {process})"
    return "the program that uses it"
