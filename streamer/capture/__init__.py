"""Where frames come from. A new kind of source is one module and one line in `_KINDS`."""

import os
import pkgutil
import re
from pathlib import Path

from streamer.capture.options import SourceOptions
from streamer.capture.source import Source
from streamer.redaction import redact_url

# The first pattern that matches wins. Modules load on demand, to keep start-up short.
_KINDS = (
    (r"demo", "demo:DemoSource"),
    (r"camera(:.+)?|/dev/(video\d+|v4l/.+)", "cameras:open_camera"),
    (r"(?i)gige://.*", "gige.source:GigeSource"),
    (r"(tcp|ipc)://.*", "endpoint:EndpointSource"),
    (r"(?i)[a-z][a-z0-9+.-]+://.*", "feeds:open_feed"),
    (r".*", "files:open_files"),
)


def make_source(location: str | os.PathLike[str], options: SourceOptions | None = None) -> Source:
    location = os.fspath(location)
    opener = pkgutil.resolve_name(f"{__name__}.{_opener_of(location)}")
    return opener(location, options or SourceOptions())


def is_path(location: str) -> bool:
    """Whether the location names files, and not a camera, a URL or the demo."""
    return _opener_of(location) == _KINDS[-1][1]


def _opener_of(location: str) -> str:
    return next(name for pattern, name in _KINDS if re.fullmatch(pattern, location, re.DOTALL))


def default_name(location: str) -> str:
    """A stream's name when the user gives none. It never holds a URL's path or password."""
    if "://" in location:
        address = redact_url(location).partition("://")[2].rpartition("@")[2]
        name = re.split(r"[:/?#]", address)[0]
        name = "feed" if name in ("", "0.0.0.0") or name.startswith("[") else name
    else:
        path = Path(location).absolute()
        is_pattern = re.search(r"[*?[]", path.name) and not os.path.exists(path)
        name = path.parent.name if is_pattern else path.name if os.path.isdir(path) else path.stem
    return "".join(c for c in name if c.isprintable())[:100] or "stream"
