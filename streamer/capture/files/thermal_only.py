"""Leaves the visible-light photos out of a folder that has thermal footage too."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path

from streamer.capture.files.unreadable import Unreadable

Warn = Callable[[str], None]

_HEAD_BYTES = 2**17  # holds an ordinary photo's EXIF, which has 64 kB at most, and its XMP
_MOST_NAMES = 20


def without_visible(paths: list[Path], warn: Warn) -> list[Path]:
    visible = {path for path in paths if _is_visible(path)} if len(paths) > 1 else set()
    if not 0 < len(visible) < len(paths):
        return paths
    warn(left_out([path for path in paths if path in visible], "visible-light photo(s)"))
    return [path for path in paths if path not in visible]


def left_out(paths: Sequence[Path], what: str) -> str:
    names = ", ".join(path.name for path in paths[:_MOST_NAMES])
    more = f" and {len(paths) - _MOST_NAMES} more" if len(paths) > _MOST_NAMES else ""
    return f"left out {len(paths)} {what}: {names}{more}"


def _is_visible(path: Path) -> bool:
    try:
        status = path.stat()
        return _examine(path, status.st_size, status.st_mtime_ns)
    except (OSError, Unreadable):  # it stays, so that its reader reports it
        return False


@functools.lru_cache(maxsize=2**15)  # a folder that is followed is listed again and again
def _examine(path: Path, size: int, changed_ns: int) -> bool:
    with path.open("rb") as file:
        head = file.read(4)
        if not head.startswith((b"II*", b"II+", b"MM\0", b"\xff\xd8\xff")):
            return False
        from streamer.capture.files import ifd, visible

        if head[0] != 0xFF:
            return bool(visible.by_tags(ifd.read_tags(file)))
        head += file.read(_HEAD_BYTES)

    from streamer.capture.files.jpeg import find_photo
    from streamer.capture.files.jpeg_parts import parse_segments
    from streamer.capture.files.picture_tags import jpeg_tags
    from streamer.capture.files.stills import decode_picture, read_picture

    jpeg = parse_segments(head)
    if not jpeg.scan:
        jpeg = parse_segments(read_picture(path))
    tags = jpeg_tags(jpeg)
    verdict = visible.by_tags(tags)
    if verdict is False or not (verdict or visible.is_suspect(tags, path.name)):
        return False
    photo = find_photo(jpeg)
    if photo.read or photo.warning:  # a thermal camera's data counts, whatever its picture shows
        return False
    return verdict or visible.is_visible(tags, decode_picture(read_picture(path), "mjpeg"))
