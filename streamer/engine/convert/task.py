"""One piece of a conversion, as a value that can travel to another machine."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from streamer.capture import make_source
from streamer.capture.files.source import FileSource
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source
from streamer.engine.settings import PictureSettings
from streamer.recording.options import RecordOptions
from streamer.version import VERSION

VIDEO_FORMATS = ("mkv", "mp4")
FOOTAGE_FORMATS = (*VIDEO_FORMATS, "npy")  # in a folder, these give one file for all its frames
IMAGE_FORMATS = {
    "picture": ("png", "tiff", "tif", "jpg", "jpeg", "bmp", "webp"),
    "counts": ("png", "tiff", "tif", "npy"),
    "celsius": ("tiff", "tif", "npy"),
}


class OutputSettings(msgspec.Struct, frozen=True, kw_only=True):
    """What a conversion writes."""

    export: Literal["picture", "counts", "celsius"] = "picture"
    format: str | None = None
    palette: str = "white-hot"
    overlay: list[str] = []
    raw: bool = True
    compact: bool = False
    tolerance: str | None = None
    raw_every: str | float | None = None
    sequence: bool | None = None
    fps: Annotated[float, Meta(gt=0, le=100_000)] | None = None
    frames: Annotated[int, Meta(ge=1)] | None = None

    def record_options(self) -> RecordOptions:
        shared = set(RecordOptions.__struct_fields__).intersection(self.__struct_fields__)
        return RecordOptions(**{name: getattr(self, name) for name in shared})


class Recipe(msgspec.Struct, frozen=True):
    """The settings that all tasks of a conversion share."""

    source: SourceOptions
    picture: PictureSettings
    output: OutputSettings
    is_plain: bool = False  # nothing asks for the frames to be enhanced or measured anew

    def uncut(self) -> SourceOptions:
        """For a file that is one frame of a longer piece of footage."""
        return msgspec.structs.replace(self.source, start=None, duration=None)


class Task(msgspec.Struct, frozen=True, kw_only=True):
    """One piece of footage to convert. Outputs are named within the output folder.

    "file" writes one video or image, "numbered" an image for each frame, named after the one
    output, and "each" an image for each input. With no outputs, the frames are only measured.
    """

    form: Literal["file", "numbered", "each"]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    frames: int | None = None  # how many are expected
    labels: tuple[str, ...] = ()  # what a table calls each input, if not by its name

    def numbered(self, index: int) -> str:
        stem, suffix = os.path.splitext(self.outputs[0])
        return f"{stem}_{index:06d}{suffix}"

    def existing_outputs(self, folder: Path) -> list[str]:
        if self.form != "numbered" or not self.outputs:
            return [name for name in self.outputs if os.path.lexists(folder / name)]
        stem, suffix = os.path.splitext(self.outputs[0])
        pattern = re.compile(rf"{re.escape(stem)}_\d{{6,}}{re.escape(suffix)}")
        return sorted(filter(pattern.fullmatch, os.listdir(folder))) if folder.is_dir() else []

    def fingerprint(self, recipe: Recipe) -> str:
        """Changes whenever the outputs would."""
        stats = [os.stat(path) for path in self.inputs if os.path.exists(path)]
        versions = [(stat.st_size, stat.st_mtime_ns) for stat in stats]
        return digest(VERSION, recipe, self.inputs, self.outputs, versions)


class Outcome(msgspec.Struct, kw_only=True):
    """What a task has written, and what it could not read."""

    staged: Path  # holds the outputs, until they are moved to their place
    outputs: list[str] = []
    frames: int = 0
    lost: int = 0
    failures: list[str] = []


def open_inputs(files: Sequence[str], recipe: Recipe) -> Source:
    """The files, one after another, as one source."""
    if len(files) == 1:
        return make_source(files[0], recipe.source)
    return FileSource(os.path.commonpath(files), recipe.source, [*map(Path, files)])


def digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()[:24]
