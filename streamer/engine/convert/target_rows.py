"""`--targets-file`: a row for each target in each frame."""

from collections.abc import Iterator

import msgspec

from streamer import meta, readout
from streamer.capture import make_source
from streamer.engine.convert.plan import Plan
from streamer.engine.convert.task import Recipe
from streamer.engine.metrics_rows import Row, row_of
from streamer.errors import SourceError, UsageError
from streamer.frame import Frame

COLUMNS = (
    *("file", "index", "seconds", "time", "id", "x", "y", "width", "height", "score", "max_c"),
    *readout.POSITION,
)


def target_rows(file: str, frame: Frame) -> Iterator[Row]:
    for target in readout.targets(frame):
        cells = {**row_of(frame), "max_c": None, **target, "file": file}  # not the frame's max_c
        yield {name: cells[name] for name in COLUMNS if cells.get(name) is not None}


def with_targets(recipe: Recipe, plan: Plan) -> Recipe:
    """The recipe with `--targets`, unless every input is a recording that holds its own."""
    if recipe.picture.targets is False:
        raise UsageError("--targets-file would be empty; leave out --no-targets")
    files = (file for task in plan.tasks for file in task.inputs)
    if recipe.picture.targets or all(_holds_targets(file, recipe) for file in files):
        return recipe
    picture = msgspec.structs.replace(recipe.picture, targets=True)
    return msgspec.structs.replace(recipe, picture=picture, is_plain=False)


def _holds_targets(file: str, recipe: Recipe) -> bool:
    from streamer.capture.recording import is_recording

    if not is_recording(file):
        return False
    try:
        with make_source(file, recipe.uncut()) as source:
            return meta.TARGETS.get(next(iter(source), Frame())) is not None
    except SourceError:
        return True  # converting it will tell what is wrong
