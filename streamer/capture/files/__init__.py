"""Files, folders and globs as sources. A new format is one reader and a line in `formats.py`."""

from pathlib import Path

from streamer.capture.files.formats import by_signature, read_head
from streamer.capture.files.listing import expand
from streamer.capture.files.source import FileSource
from streamer.capture.options import SourceOptions
from streamer.capture.source import Source

__all__ = ["expand", "open_files"]


def open_files(location: str, options: SourceOptions) -> Source:
    warnings: list[str] = []
    paths = expand(location, warnings.append)
    if len(paths) == 1 and _is_matroska(paths[0]):
        from streamer.capture.recording import RecordingSource, is_recording

        if is_recording(paths[0]):
            return RecordingSource(paths[0], options)
    source = FileSource(location, options, paths)
    for message in warnings:
        source.warn_once(message)
    return source


def _is_matroska(path: Path) -> bool:
    try:
        return by_signature(read_head(path)) == "matroska:Matroska"
    except OSError:
        return False
