"""The MQTT topics of one stream."""

from urllib.parse import quote


class Topics:
    """One stream's topics. A name is always one level, and never a wildcard."""

    def __init__(self, base: str, stream: str, endpoint: str) -> None:
        address = endpoint.removeprefix("tcp://")
        self.name = "@".join(filter(None, (stream, address)))
        self.root = f"{base}/{_level(self.name)}" if stream else base
        self.event = f"{self.root}/event"
        self.snapshot = f"{self.root}/snapshot"
        self.picture = f"{self.root}/picture"
        self.availability = f"{self.root}/availability"

    def temperatures(self, region: str) -> str:
        """Of the whole frame, if `region` is empty."""
        return f"{self.root}/regions/{_level(region)}" if region else f"{self.root}/temperatures"


def _level(name: str) -> str:
    return "".join(
        c if c.isprintable() and c not in "/+#%$" else quote(c, safe="", errors="replace")
        for c in name
    )
