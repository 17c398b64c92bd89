"""Where frames come from. A new kind of source is one module and one line in `_KINDS`."""

import os
import pkgutil
import re

from streamer.capture.options import SourceOptions
from streamer.capture.source import Source

# The first pattern that matches wins. Modules load on demand, to keep start-up short.
_KINDS = (
    (r"demo", "demo:DemoSource"),
    (r"camera(:.+)?|/dev/(video\d+|v4l/.+)", "cameras:open_camera"),
    (r"(tcp|ipc)://.*", "endpoint:EndpointSource"),
    (r"(?i)[a-z][a-z0-9+.-]+://.*", "feeds:open_feed"),
    (r".*", "files:open_files"),
)


def make_source(location: str | os.PathLike[str], options: SourceOptions | None = None) -> Source:
    location = os.fspath(location)
    opener = next(name for pattern, name in _KINDS if re.fullmatch(pattern, location, re.DOTALL))
    return pkgutil.resolve_name(f"{__name__}.{opener}")(location, options or SourceOptions())
