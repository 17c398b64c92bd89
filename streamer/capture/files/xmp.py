"""Single properties of an XMP packet, by their names without a prefix.

Cameras bind the same names to namespaces of their own, and some write broken XML. So the packet is
searched and not parsed, which also leaves the rest of it as it was.
"""

import math
import re

_NUMBER = r"[-+]?\d{1,9}(?:\.\d*)?(?:[eE][-+]?\d{1,2})?"


def _pattern(name: str) -> re.Pattern[bytes]:
    """An attribute, an element, or the first item of an element's list."""
    return re.compile(
        rb":%b(?:\s*=\s*[\"']|>\s*+(?:<rdf:Seq>\s*<rdf:li>)?)([^<\"']{1,400})" % name.encode()
    )


def text(packet: bytes, name: str) -> str:
    found = _pattern(name).search(packet)
    return found[1].decode("ascii", "replace").strip() if found else ""


def number(packet: bytes, name: str) -> float:
    """NaN if there is none."""
    value = text(packet, name)
    return float(value) if re.fullmatch(_NUMBER, value) else math.nan


def replace(packet: bytes, name: str, value: str) -> bytes:
    """The packet with a new value for this property, if it has one."""
    if not (found := _pattern(name).search(packet)):
        return packet
    return packet[: found.start(1)] + value.encode() + packet[found.end(1) :]


def scale(packet: bytes, name: str, factor: float, count: int) -> bytes:
    """The packet with the first numbers of a property multiplied. A date may stand before them."""
    date, mark, numbers = text(packet, name).rpartition(";")
    numbers = re.sub(_NUMBER, lambda n: f"{float(n[0]) * factor:.6f}", numbers, count=count)
    return replace(packet, name, date + mark + numbers)
