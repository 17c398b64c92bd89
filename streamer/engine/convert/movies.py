"""Which files of a survey are exported: a drone's card holds more than its thermal photos."""

import logging
import re
from pathlib import Path

from streamer.capture.files.formats import read_head
from streamer.capture.files.thermal_only import left_out
from streamer.engine.convert.task import Recipe

log = logging.getLogger(__name__)

_PHOTO = rb"\xff\xd8\xff|II[*+]\0|MM\0[*+]"
_MOVIE = rb".{4}ftyp"


def without_movies(paths: list[Path], recipe: Recipe) -> list[Path]:
    """An MP4 or MOV among photos has no measurements to export, unless the user gives a scale."""
    if recipe.output.export == "picture" or recipe.source.scale is not None:
        return paths
    movies = [path for path in paths if _begins(path, _MOVIE)]
    if not movies or not any(_begins(path, _PHOTO) for path in paths):
        return paths
    log.warning("%s", left_out(movies, "video(s) among the photos"))
    return [path for path in paths if path not in movies]


def _begins(path: Path, signature: bytes) -> bool:
    try:
        return bool(re.match(signature, read_head(path), re.DOTALL))
    except OSError:
        return False
