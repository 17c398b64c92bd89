"""Which file each stream writes, for the sinks that write one."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from streamer.engine.settings import StreamSettings
from streamer.errors import UsageError
from streamer.recording.names import stream_path


def stream_files(
    streams: Mapping[str, StreamSettings], setting: str
) -> Iterator[tuple[str, Path, Path]]:
    """Each stream that has the setting, the file that it names, and the file that it gets."""
    named = {
        name: Path(value).expanduser()
        for name, each in streams.items()
        if (value := getattr(each.play, setting)) is not None
    }
    uses = Counter(named.values())
    sources = {Path(each.play.source).resolve() for each in streams.values() if each.play.source}
    for name, output in named.items():
        path = stream_path(output, name) if uses[output] > 1 else output
        if path.resolve() in sources:
            raise UsageError(f"{path} is also a source; give --{setting} another file")
        yield name, output, path
