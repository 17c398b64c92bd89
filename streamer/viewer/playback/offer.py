"""Which footage a command offers. Quick to import."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamer.errors import SourceError, UsageError
from streamer.recording.names import button_path, stream_path
from streamer.viewer.playback.shelf import Shelf
from streamer.wire.endpoints import endpoint_to_connect, parse_endpoint

if TYPE_CHECKING:
    from streamer.capture.options import SourceOptions
    from streamer.engine.settings import PlaySettings


def endpoints_and_shelves(arguments: Sequence[str], **flags: Any) -> tuple[list[str], list[Shelf]]:
    """Whatever reads as an endpoint is one, so a file named 5555 is `./5555`."""
    endpoints, shelves = [], []
    for text in arguments:
        try:
            parse_endpoint(text)
        except UsageError as error:
            if "://" in text or not text.strip():
                raise
            shelves.append(_shelf(text, error))
        else:
            endpoints.append(endpoint_to_connect(text))
    if flags:
        if not shelves:
            flag = next(iter(flags)).replace("_", "-")
            raise UsageError(f"--{flag} is for files; for a live stream, give it to its run")
        options = _source_options(flags)
        shelves = [shelf._replace(options=options) for shelf in shelves]
    return endpoints, list(dict.fromkeys(shelves))


def shelves_of_run(streams: "Mapping[str, PlaySettings]") -> list[Shelf]:
    """The files of `--record` and of the record button, and nothing else in their folders."""
    outputs = []
    records = [Path(play.record or "").expanduser() for play in streams.values()]
    for (name, play), record in zip(streams.items(), records, strict=True):
        if play.record:
            outputs.append(stream_path(record, name) if records.count(record) > 1 else record)
        outputs.append(button_path(name, play.record_folder, play.record))
    folders: dict[Path, set[str]] = {}
    for path in outputs:
        folders.setdefault(path.parent.resolve(), set()).add(path.name)
    return [Shelf(folder, frozenset(names)) for folder, names in folders.items()]


def _source_options(flags: Mapping[str, Any]) -> "SourceOptions":
    from streamer.capture.options import SourceOptions
    from streamer.capture.pseudocolour import source_palette
    from streamer.engine.settings import pick

    options = pick(SourceOptions, flags)
    if options.source_palette is not None:
        source_palette(options.source_palette)  # refused now, and not by the first page
    return options


def _shelf(text: str, not_an_endpoint: UsageError) -> Shelf:
    from streamer.capture.files import expand

    path = Path(text).expanduser()
    if path.is_dir():  # its footage may be in subfolders, or yet to come
        return Shelf(path.resolve())
    try:
        expand(text)
    except SourceError as error:
        hint = str(error).partition("; did you mean ")[2]
        if path.exists() or hint:
            raise UsageError(str(error)) from None
        raise UsageError(f"{not_an_endpoint}, or give a file or a folder that exists") from None
    return Shelf(path.absolute())
