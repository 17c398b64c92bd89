"""Which device to open, and in which mode."""

import logging
import os
import re
from typing import NamedTuple

import msgspec

from streamer.capture.cameras.backend import Backend, Device, Format, NotACameraError
from streamer.capture.cameras.profile import Mode, Profiles
from streamer.errors import SourceError, UsageError

log = logging.getLogger(__name__)


class Candidate(NamedTuple):
    """One way to read a device."""

    profile: str
    mode: Mode


def candidates_for(
    device: Device, formats: list[Format] | None, profiles: Profiles
) -> list[Candidate]:
    """Every way to read the device, best first."""
    if profiles.chosen:
        return _offered([profiles.chosen], formats, profiles)
    own = _own_candidates(device, formats, profiles)
    generic = _offered(profiles.generic, formats, profiles)
    if formats is None:  # such a system converts every 8-bit format alike, so one try will do
        generic = generic[:2]
    return sorted(own + generic, key=lambda candidate: -candidate.mode.depth)


def lookalike_profile(formats: list[Format] | None, profiles: Profiles) -> str | None:
    """The profile whose telltale format a device offers, whatever its USB id."""
    candidates = _offered(list(profiles.by_name), formats or [], profiles)
    return next((name for name, mode in candidates if mode.depth == 16 and _is_cropped(mode)), None)


def choose_device(location: str, backend: Backend, profiles: Profiles) -> Device:
    if location == "camera":
        return _first_thermal(backend, profiles)
    devices = backend.devices()
    if location.startswith("camera:"):
        if not re.fullmatch(r"camera:\d{1,6}", location):
            raise UsageError(
                f"'{location}' names no camera; use camera:N with a number from "
                "`streamer cameras`, and --profile to name a profile"
            )
        found = [device for device in devices if device.number == int(location[7:])]
    else:
        target = os.path.realpath(location)
        found = [device for device in devices if os.path.realpath(device.location) == target]
    if not found:
        raise SourceError(
            f"there is no camera at {location}; plug it in, or see `streamer cameras` for "
            "those that are here"
        )
    return found[0]


def find_again(lost: Device, devices: list[Device], twins: set[str]) -> Device | None:
    """The same camera under whatever number, but never its twin on one of the ports `twins`."""
    alike = [device for device in devices if device.looks_like(lost) and device.port not in twins]
    return min(alike, key=lambda device: device.port != lost.port, default=None)


def _first_thermal(backend: Backend, profiles: Profiles) -> Device:
    """Only a USB id or 16-bit counts mark a camera as thermal, so a webcam is never taken."""
    guesses, others, problems = [], [], []
    wanted_ids = profiles.by_name[profiles.chosen].usb if profiles.chosen else ()
    for device in sorted(backend.devices(), key=lambda device: device.usb not in wanted_ids):
        known_id = any(device.usb in profile.usb for profile in profiles.by_name.values())
        try:
            formats = backend.formats(device)
        except NotACameraError:
            continue
        except SourceError as error:
            if known_id:
                raise
            problems.append(error)
            continue
        if _own_candidates(device, formats, profiles) and candidates_for(device, formats, profiles):
            return device
        # Image processors offer every format at any size, so only a fixed size counts.
        fixed = [format for format in formats or [] if format.width]
        if any(candidate.mode.depth == 16 for candidate in candidates_for(device, fixed, profiles)):
            guesses.append(device)
        else:
            others.append((device, lookalike_profile(formats, profiles)))
    if guesses:
        log.warning("no known USB id; taking %s, which offers 16 bits", guesses[0])
        return guesses[0]
    if problems:
        raise problems[0]
    raise SourceError(_nothing_found(others, profiles))


def _nothing_found(others: list[tuple[Device, str | None]], profiles: Profiles) -> str:
    what = "thermal camera" + (f" for the profile {profiles.chosen}" if profiles.chosen else "")
    for device, profile in others:
        if profile and not profiles.chosen:
            return f"no known {what} found; {device} may be a clone: try --profile {profile}"
    if others:
        names = ", ".join(str(device) for device, _ in others[:4])
        return f"no {what} found; plug one in, or give one of these as the source: {names}"
    return f"no {what} found; plug one in, or try the source `demo`"


def _own_candidates(
    device: Device, formats: list[Format] | None, profiles: Profiles
) -> list[Candidate]:
    names = [name for name, profile in profiles.by_name.items() if device.usb in profile.usb]
    return _offered(names, formats, profiles)


def _offered(names: list[str], formats: list[Format] | None, profiles: Profiles) -> list[Candidate]:
    return [
        Candidate(name, sized)
        for name in names
        for mode in profiles.by_name[name].modes
        if (sized := _fit(mode, formats))
    ]


def _fit(mode: Mode, formats: list[Format] | None) -> Mode | None:
    """The mode at a size that the device offers."""
    if formats is None:
        return mode
    for code, width, height in formats:
        if code != mode.format:
            continue
        if not width or (width, height) == (mode.width, mode.height):
            return mode
        if not mode.width:
            return msgspec.structs.replace(mode, width=width, height=height)
    return None


def _is_cropped(mode: Mode) -> bool:
    return bool(mode.crop_top or mode.crop_bottom)
