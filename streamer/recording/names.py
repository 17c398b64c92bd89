"""The names of a recording's files."""

import hashlib
import itertools
import re
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

_MAX_STREAM_BYTES = 64
_STAMP = re.compile(r"-(\d{8}T\d{6}Z)(_\d+)?$")
_LAST_STAMP = 32503679999  # the end of the year 2999; Windows' calendar stops soon after


def stream_path(path: Path, stream: str) -> Path:
    """Where one of several streams goes: `site.mkv` and "gate" give `site-gate.mkv`.

    A name that is not safe as it stands gets a digest, so that no two names share a file.
    """
    safe = re.sub(r"[^\w-]+", "_", stream)
    safe = safe.encode()[:_MAX_STREAM_BYTES].decode(errors="ignore")
    if safe != stream:
        digest = hashlib.sha256(stream.encode(errors="replace")).hexdigest()[:8]
        safe = f"{safe.strip('_')}.{digest}".lstrip(".")
    return path.with_name(f"{path.stem}-{safe}{path.suffix}")


def button_path(stream: str, record_folder: str | None, record: str | None) -> Path:
    """Where the record button's files go, before they are stamped."""
    folder = Path(record_folder or Path(record or "").parent).expanduser()
    return stream_path(folder / "manual.mkv", stream)


def stamped_paths(path: Path, time_ns: int) -> Iterator[Path]:
    """Names to try in turn. They are in UTC, so they sort by time all the year round."""
    seconds = time_ns // 10**9
    moment = time.gmtime(seconds if 0 < seconds <= _LAST_STAMP else time.time())
    stem = f"{path.stem}-{time.strftime('%Y%m%dT%H%M%SZ', moment)}"
    yield path.with_name(stem + path.suffix)
    for number in itertools.count(2):
        yield path.with_name(f"{stem}_{number:03}{path.suffix}")


def unstamped(path: Path) -> Path:
    """The output that a time-stamped file belongs to. Any other file is its own."""
    return path.with_name(_STAMP.sub("", path.stem) + path.suffix)


def stamp_of(path: Path) -> float | None:
    """The second since 1970 in which a time-stamped file began."""
    found = _STAMP.search(path.stem)
    try:
        return datetime.fromisoformat(found[1]).timestamp() if found else None
    except ValueError:
        return None
