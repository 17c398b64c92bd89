"""Files, folders and globs as sources. A new format is one reader and a line in `formats.py`."""

from streamer.capture.files.listing import expand
from streamer.capture.files.source import FileSource
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source

__all__ = ["expand", "open_files"]


def open_files(location: str, options: SourceOptions) -> Source:
    paths = expand(location)
    return FileSource(location, options, paths)
