"""What `streamer cameras --network` adds."""

import ipaddress
import logging

from streamer.capture.cameras.listing import Listing
from streamer.capture.gige.control import discover, identify
from streamer.errors import SourceError

log = logging.getLogger(__name__)

_SECONDS = 1.0


def search_network() -> list[Listing]:
    """No camera is opened, since that would take it from whoever is about to."""
    found = list(filter(None, [identify("127.0.0.1")]))  # a simulator, which broadcasts miss
    try:
        found += discover(_SECONDS)
    except SourceError as error:
        log.warning("%s", error)
    return [
        Listing(
            source=f"gige://{camera.address}",
            name=_printable(f"{camera.manufacturer} {camera.model}, serial {camera.serial}"),
            usb=None,
            temperatures="maybe",
            note=f"for its format and temperatures, run `streamer info gige://{camera.address}`",
        )
        for camera in sorted(found, key=lambda camera: ipaddress.IPv4Address(camera.address))
    ]


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
