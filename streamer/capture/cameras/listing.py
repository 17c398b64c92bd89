"""What `streamer cameras` shows."""

from dataclasses import dataclass, field

from streamer.capture.cameras.backend import Backend, Device, Format, NotACameraError
from streamer.capture.cameras.choice import candidates_for, lookalike_profile
from streamer.capture.cameras.profile import FORMATS, Mode, Profiles
from streamer.errors import SourceError


@dataclass(kw_only=True)
class Listing:
    """One camera's entry in `streamer cameras`."""

    source: str
    name: str
    usb: str | None
    profile: str | None = None
    format: str | None = None
    bits: int | None = None
    temperatures: str = "no"  # yes, no, or maybe: the frames will tell
    formats: list[str] = field(default_factory=list)
    note: str | None = None


def list_cameras(backend: Backend, profiles: Profiles) -> list[Listing]:
    listings = []
    for device in backend.devices():
        listing = Listing(source=device.location, name=device.name, usb=device.usb)
        try:
            _describe(listing, device, backend, profiles)
        except NotACameraError:
            continue
        except SourceError as error:
            listing.note = str(error)
        listings.append(listing)
    return listings


def no_usable_format(device: Device, formats: list[Format] | None, profiles: Profiles) -> str:
    if not formats:
        return f"{device} offers no format at present; start whatever feeds it"
    offered = ", ".join(map(str, formats[:8])) + (" and more" if len(formats) > 8 else "")
    if not profiles.chosen:
        return f"{device} offers {offered}; only {', '.join(FORMATS)} can be read"
    wanted = ", ".join(str(format_of(mode)) for mode in profiles.by_name[profiles.chosen].modes)
    return (
        f"the profile {profiles.chosen} needs one of {wanted}, but {device} offers {offered}; "
        "name another profile, or none"
    )


def clone_hint(profile: str, formats: list[Format] | None, profiles: Profiles) -> str | None:
    if profiles.chosen or profile not in profiles.generic:
        return None
    lookalike = lookalike_profile(formats, profiles)
    return lookalike and f"its formats are those of a known camera: try --profile {lookalike}"


def format_of(mode: Mode) -> Format:
    return Format(mode.format, mode.width, mode.height)


def _describe(listing: Listing, device: Device, backend: Backend, profiles: Profiles) -> None:
    formats = backend.formats(device)
    listing.formats = [str(format) for format in formats or []]
    candidates = candidates_for(device, formats, profiles)
    if not candidates:
        raise SourceError(no_usable_format(device, formats, profiles))
    profile, mode = candidates[0]
    if formats is None:
        listing.note = "this system tells formats and bits only on opening: see `streamer info`"
        if profile not in profiles.generic:
            listing.profile = profile
            listing.temperatures = "no" if _temperatures(mode) == "no" else "maybe"
        return
    listing.profile, listing.format, listing.bits = profile, str(format_of(mode)), mode.depth
    listing.temperatures = _temperatures(mode)
    listing.note = clone_hint(profile, formats, profiles)


def _temperatures(mode: Mode) -> str:
    if mode.calibration:
        return "yes"
    return "maybe" if mode.telemetry == "lepton" else "no"
