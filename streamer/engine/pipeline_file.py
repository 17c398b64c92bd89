"""Pipeline files: TOML with the flags' settings, for one stream or several."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from streamer.capture import is_path
from streamer.engine.settings import (
    MAX_STREAMS,
    SHARED_KEYS,
    STREAM_KEYS,
    SharedSettings,
    StreamSettings,
    check_keys,
    pick,
    stream_settings,
)
from streamer.errors import UsageError
from streamer.textfiles import read_text

VERSION = 1
MAX_BYTES = 2**20

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}")
_CREDENTIALS = re.compile(r"[a-z][a-z0-9+.-]*://[^/]*@", re.IGNORECASE)
_NAMED_TABLES = ("streams", "regions")
_PATH_KEYS = (
    *("record", "record_folder", "saved_regions", "metrics", "history"),
    *("key", "allow", "source_key", "server_key", "ca_file"),
)


def load_run(target: str, flags: Mapping[str, Any]) -> tuple[SharedSettings, list[StreamSettings]]:
    """The settings for a source or a pipeline file. `flags` are those that the user gave."""
    for_streams = {key: value for key, value in flags.items() if key not in SHARED_KEYS}
    if not (is_path(target) and target.lower().endswith((".toml", ".toml.txt"))):
        shared = pick(SharedSettings, {"saved_regions": "streamer.regions.json", **flags})
        return shared, [stream_settings({**for_streams, "source": target})]

    path, where = Path(target), f"{target}: "
    values = _read(path)
    tables = values.pop("streams", {})
    check_keys(values, [*STREAM_KEYS, *SHARED_KEYS, "streams", "version"], where)
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise UsageError(f"{where}each stream is a table with a name, such as [streams.gate]")
    if isinstance(values.get("stream"), dict | list):
        raise UsageError(f"{where}did you mean 'streams'? Each is a table [streams.NAME]")
    if len(tables) > MAX_STREAMS:
        raise UsageError(f"{where}one run takes at most {MAX_STREAMS} streams; split the file")
    if len(tables) > 1 and "name" in {**values, **flags}:
        raise UsageError(f"{where}several streams cannot share a name; each table's is its own")

    own_name = re.sub(r"(?i)\.toml(\.txt)?$", ".regions.json", path.name)
    values = _anchor_paths({"saved_regions": own_name, **values}, path.parent)
    defaults = {key: value for key, value in values.items() if key in STREAM_KEYS}
    streams = []
    for name, table in tables.items():
        inside = f"{where}stream {name!r}: "
        if misplaced := [key for key in table if key in SHARED_KEYS]:
            raise UsageError(f"{inside}{misplaced[0]} is for the whole run; move it to the top")
        own = {"name": name, **_anchor_paths(table, path.parent)}
        streams.append(stream_settings({**defaults, **own, **for_streams}, inside))
    shared = pick(SharedSettings, {**values, **flags}, where)
    return shared, streams or [stream_settings({**defaults, **for_streams}, where)]


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    try:
        values = _tidy(tomllib.loads(text), f"{path}: ")
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None
    except RecursionError:
        raise UsageError(f"{path} is nested too deeply for a pipeline file") from None
    version = values.pop("version", VERSION)
    if str(version) != str(VERSION):
        raise UsageError(f"{path} has version {version}, and this release reads {VERSION}; upgrade")
    return values


def _hint(text: str, complaint: str) -> str:
    """The line itself is not shown, since it may hold a password."""
    number = re.search(r"line (\d+)", complaint)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rpartition("\n")[2]
    if re.search("[“”‘’]", line):
        return "; use straight quotes"
    if "\\" in line:
        return "; put a path with backslashes in 'single quotes'"
    if "\xa0" in line:
        return "; the line holds a no-break space"
    if re.search(r"=\s*-?\d+,\d", line):
        return "; decimals take a point"
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return "; text goes in quotes, and true and false are lower case"
    return ""


def _tidy(value: Any, where: str, named: bool = False) -> Any:
    """Spell keys the one way, and fill in variables. `named` tables have the user's own keys."""
    if isinstance(value, str):
        return _fill_in(value, where)
    if isinstance(value, list):
        return [_tidy(item, where) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for given, item in value.items():
        key = given if named else given.strip().lower().replace("-", "_")
        if key in table:
            raise UsageError(f"{where}{given} is given twice; keep one")
        table[key] = _tidy(item, where, named=not named and key in _NAMED_TABLES)
    return table


def _fill_in(text: str, where: str) -> str:
    credentials = _CREDENTIALS.match(text)

    def value_of(match: re.Match[str]) -> str:
        escaped, name, default = match.groups()
        if escaped:
            return match[0][1:]
        value = os.environ.get(name) if default is None else os.environ.get(name) or default
        if value is None:
            raise UsageError(f"{where}the environment variable {name} is not set")
        in_credentials = credentials is not None and match.end() < credentials.end()
        return quote(value, safe=":") if in_credentials else value

    return _VARIABLE.sub(value_of, text)


def _anchor_paths(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Paths count from the file's folder, so that it runs the same from anywhere."""

    def anchor(value: Any) -> Any:
        if isinstance(value, list):
            return [anchor(item) for item in value]
        if not isinstance(value, str) or not value:
            return value
        return os.path.join(folder, os.path.expanduser(value))

    def names_file(key: str, value: Any) -> bool:
        if key in ("profile", "source_palette"):  # a name, or else a file
            return isinstance(value, str) and "." in value
        if key == "source":
            return isinstance(value, str) and is_path(value)
        return key in _PATH_KEYS

    return {
        key: anchor(value) if names_file(key, value) else value for key, value in values.items()
    }
