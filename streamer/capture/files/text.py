"""Text files of temperatures: a table has a line for each row, and a log one for each frame."""

from pathlib import Path

from streamer.capture.files.log_layout import find_layout
from streamer.capture.files.reader import Reader, ReaderHost
from streamer.capture.files.sensor_log import SensorLog
from streamer.capture.files.table import Table
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.frame_size import parse_frame_size
from streamer.textfiles import decode_text

MAX_BYTES = 256 * 2**20
_MAX_LINES = 1_000_000
_RULING = ' \t,;|"\0-='  # a line of nothing else counts as empty


def table_or_log(path: Path, source: ReaderHost) -> Reader:
    if path.stat().st_size > MAX_BYTES:
        raise Unreadable(
            f"the file is past the limit of {MAX_BYTES // 2**20} MB for a table or a log; "
            "split it into several files"
        )
    text = decode_text(path.read_bytes())
    if text.count("\n") > _MAX_LINES:
        raise Unreadable(f"the file is past the limit of {_MAX_LINES} lines")
    lines = [line if line.strip(_RULING) else "" for line in text.split("\n")]
    given = source.options.frame_size
    layout, doubt = find_layout(lines, path.stem, parse_frame_size(given) if given else None)
    if layout:
        return SensorLog(path, source, lines, layout, doubt)
    return Table(path, source, lines, doubt)
