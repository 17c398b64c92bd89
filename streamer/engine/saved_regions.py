"""Edits to regions that outlive a restart. They have a file of their own, beside the user's."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec

from streamer.drafts import write_whole
from streamer.engine.settings import PictureSettings, changed_regions, pick
from streamer.errors import UsageError, write_trouble
from streamer.regions import Region
from streamer.textfiles import read_text

log = logging.getLogger(__name__)

VERSION = 1
MAX_BYTES = 32 * 2**20


class _Edit(msgspec.Struct, forbid_unknown_fields=True):
    was: dict[str, Any] | None  # the user's own settings, at the time of saving
    now: dict[str, Any] | None


class _Versioned(msgspec.Struct):
    version: int


class _Contents(_Versioned, forbid_unknown_fields=True):
    streams: dict[str, dict[str, _Edit]]


class SavedRegions:
    """One stream's part of that file: how its regions differ from those that the user `gave`."""

    def __init__(self, path: Path, stream: str, gave: Mapping[str, Region]) -> None:
        self.path = path
        self.regions = gave  # what a restart would begin with
        self._stream = stream
        self._gave = gave

    def restore(self, settings: PictureSettings) -> PictureSettings:
        """A region that the user has since changed by hand is theirs again."""
        changes = {}
        for name, edit in self._read().streams.get(self._stream, {}).items():
            own = _settings(self._gave.get(name))
            if own == edit.was:
                changes[name] = edit.now
            elif own != edit.now:
                log.warning(
                    "%s: your settings for region %r have changed, so its edit in %s is ignored",
                    *(self._stream, name, self.path),
                )
        if not changes:
            return settings
        try:
            self.regions = changed_regions(self._gave, changes)
            settings = pick(
                PictureSettings, msgspec.structs.asdict(settings) | {"regions": self.regions}
            )
        except UsageError as error:
            raise self._broken(f"stream {self._stream!r}: {error}") from None
        log.info("%s: with the edits to regions that are saved in %s", self._stream, self.path)
        return settings

    def save(self, regions: Mapping[str, Region]) -> None:
        contents = self._read()  # it has other streams too, and may be no file of ours
        contents.streams[self._stream] = {
            name: _Edit(_settings(self._gave.get(name)), _settings(regions.get(name)))
            for name in {**self._gave, **regions}
            if self._gave.get(name) != regions.get(name)
        }
        try:
            write_whole(
                self.path.resolve(), msgspec.json.format(msgspec.json.encode(contents)) + b"\n"
            )
        except OSError as error:
            raise UsageError(
                f"cannot save to {self.path}: {write_trouble(error)}; "
                "--saved-regions names another file"
            ) from None
        self.regions = regions
        log.info("%s: the edits to regions are saved in %s", self._stream, self.path)

    def _read(self) -> _Contents:
        if not os.path.exists(self.path):
            return _Contents(VERSION, {})
        text = read_text(self.path, MAX_BYTES)
        try:
            if (version := msgspec.json.decode(text, type=_Versioned).version) != VERSION:
                raise UsageError(
                    f"{self.path} has version {version}, and this release reads {VERSION}; upgrade"
                )
            return msgspec.json.decode(text, type=_Contents)
        except (msgspec.DecodeError, RecursionError) as error:
            raise self._broken(str(error)) from None

    def _broken(self, why: str) -> UsageError:
        return UsageError(
            f"cannot use the regions saved in {self.path} ({why}); "
            "mend that file, or move it away to go on without them"
        )


def _settings(region: Region | None) -> dict[str, Any] | None:
    """As they read back from JSON."""
    return msgspec.json.decode(msgspec.json.encode(region.settings())) if region else None
