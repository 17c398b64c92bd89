"""Decides which outputs a conversion has, before anything is written."""

import itertools
import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from streamer.capture import is_path, make_source
from streamer.capture.files import expand
from streamer.capture.files.thermal_only import without_visible
from streamer.engine.convert.movies import without_movies
from streamer.engine.convert.task import (
    FOOTAGE_FORMATS,
    IMAGE_FORMATS,
    VIDEO_FORMATS,
    Recipe,
    Task,
    open_inputs,
)
from streamer.errors import SourceError, UsageError
from streamer.recording.names import unstamped
from streamer.redaction import redact_url

log = logging.getLogger(__name__)

_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)", re.DOTALL)
_PHOTOS = (".jpg", ".jpeg")


@dataclass
class Plan:
    """The tasks of a conversion, and the folder that they write to."""

    folder: Path
    tasks: list[Task]
    failures: list[str] = field(default_factory=list)  # inputs that cannot be read

    @property
    def is_batch(self) -> bool:
        """Whether several inputs have outputs of their own, or are measured on their own."""
        return sum(len(task.outputs or task.inputs) for task in self.tasks) + len(self.failures) > 1


def make_plan(inputs: Sequence[str], output: str, recipe: Recipe) -> Plan:
    failures: list[str] = []
    files = _files(inputs, recipe, failures)
    path = Path(os.path.expanduser(output)).absolute()
    if not output:
        raise UsageError("the output is empty; give a file or a folder")
    if output.endswith(("/", os.sep)) or path.is_dir() or not path.suffix[1:2].isalpha():
        if path.exists() and not path.is_dir():
            raise UsageError(f"{output} is a file; give a folder, or a name such as out.mp4")
        plan = Plan(path, _folder_tasks(list(dict.fromkeys(files)), recipe, failures), failures)
    elif failures:
        raise SourceError(failures[0])
    else:
        plan = Plan(path.parent, [_file_task(files, path, recipe)])
    if not plan.tasks:
        raise SourceError(failures[0])
    return plan


def plan_measuring(inputs: Sequence[str], table: Path, recipe: Recipe) -> Plan:
    """The frames go through just as they would into a folder, but none is written."""
    failures: list[str] = []
    files = _files(inputs, recipe, failures)
    tasks = _folder_tasks(list(dict.fromkeys(files)), recipe, failures)
    if not tasks:
        raise SourceError(failures[0])
    unwritten = [msgspec.structs.replace(task, outputs=()) for task in tasks]
    return Plan(table.absolute().parent, unwritten, failures)


def _files(inputs: Sequence[str], recipe: Recipe, failures: list[str]) -> list[str]:
    files = [file for location in inputs for file in _files_of(location, recipe, failures)]
    if recipe.output.export == "picture" or len(inputs) == 1 or "demo" in files:
        return files
    # A shell hands over the files of a glob one by one.
    return [*map(str, without_visible([*map(Path, files)], log.warning))]


def _files_of(location: str, recipe: Recipe, failures: list[str]) -> list[str]:
    if location == "demo":
        if recipe.output.frames is None and recipe.source.duration is None:
            raise UsageError("the demo never ends; give --frames or --duration")
        return [location]
    if not is_path(location):
        raise UsageError(f"{redact_url(location)} is live; use streamer run with --record")
    try:
        paths = without_movies(expand(location, log.warning), recipe)
        return [str(path.absolute()) for path in paths]
    except SourceError as error:
        failures.append(str(error))
        return []


def _check_format(name: str, recipe: Recipe) -> None:
    export = recipe.output.export
    known = (*(VIDEO_FORMATS if export == "picture" else ()), *IMAGE_FORMATS[export])
    if name == "npy" and export == "picture":
        raise UsageError("a .npy holds measurements; add --export counts or --export celsius")
    if name in ("csv", "jsonl"):
        raise UsageError(f"--output is for frames; a .{name} goes to --metrics or --targets-file")
    if name not in known:
        raise UsageError(
            f"cannot write {export} as {name!r}; choose from {', '.join(known)}, "
            "or end a folder's name with /"
        )


def _file_task(files: list[str], path: Path, recipe: Recipe) -> Task:
    _check_format(path.suffix[1:].lower(), recipe)
    if recipe.output.format:
        raise UsageError("--format is for a folder; a file's format is its suffix")
    if "demo" in files and len(files) > 1:
        raise UsageError("the demo cannot be joined to files")
    with open_inputs(files, recipe) as source:
        frames = min(filter(None, (source.info.frame_count, recipe.output.frames)), default=None)
    return Task(form="file", inputs=tuple(files), outputs=(path.name,), frames=frames)


def _folder_tasks(files: list[str], recipe: Recipe, failures: list[str]) -> list[Task]:
    settings = recipe.output
    chosen = settings.format and settings.format.lower().lstrip(".")
    if chosen:
        _check_format(chosen, recipe)
    image = chosen or IMAGE_FORMATS[settings.export][0]
    # One video to a folder asks for its frames; many are an archive.
    pieces = _pieces(files) if recipe.source.is_cut else [(file,) for file in files]
    archive = len(pieces) > 1 and settings.export == "picture"
    stems = _stems(files)
    tasks, stills = [], []
    for file, *rest in pieces:
        try:
            with make_source(file, recipe.uncut()) as source:
                count = source.info.frame_count
        except SourceError as error:
            failures.append(str(error))
            continue
        if count == 1 and not rest and chosen not in VIDEO_FORMATS:
            stills.append(file)
            continue
        count = None if recipe.source.is_cut else count
        suffix = chosen or ("mkv" if archive else image)
        tasks.append(
            Task(
                form="file" if suffix in FOOTAGE_FORMATS else "numbered",
                inputs=(file, *rest),
                outputs=(f"{stems[file]}.{suffix}",),
                frames=min(filter(None, (count, settings.frames)), default=None),
            )
        )
    if stills and recipe.source.is_cut:
        with open_inputs(stills, recipe) as source:
            stills = [stills[frame.index] for frame in source]
    for whole in _sequences(stills, files, settings.sequence):
        group = whole[: settings.frames]
        names = tuple(f"{stems[file]}.{image}" for file in group)
        tasks.append(Task(form="each", inputs=tuple(group), outputs=names, frames=len(group)))
    position = {file: number for number, file in enumerate(files)}
    label = _labels(files).__getitem__
    tasks = [msgspec.structs.replace(task, labels=(*map(label, task.inputs),)) for task in tasks]
    return sorted(tasks, key=lambda task: position[task.inputs[0]])


def _pieces(files: list[str]) -> list[tuple[str, ...]]:
    """What a start and a duration count in: each file, but a row of segments as one."""
    return [tuple(row) for _, row in itertools.groupby(files, lambda file: unstamped(Path(file)))]


def _common_folder(files: list[str]) -> str:
    try:
        return os.path.commonpath([os.path.dirname(f) for f in files if os.path.isabs(f)] or [""])
    except ValueError:
        raise UsageError("the inputs are on several drives; convert one at a time") from None


def _labels(files: list[str]) -> dict[str, str]:
    """Each file's own name, with its folders where two would be alike."""
    root, uses = _common_folder(files), Counter(map(os.path.basename, files))
    labels = {file: os.path.basename(file) for file in files}
    alike = [file for file in files if uses[labels[file]] > 1 and os.path.isabs(file)]
    return labels | {file: Path(file).relative_to(root).as_posix() for file in alike}


def _stems(files: list[str]) -> dict[str, str]:
    """Each file's own stem, with its folders and then its suffix where two would be alike."""
    paths = {file: Path(file) for file in files}
    root = _common_folder(files)
    stems = {file: path.stem for file, path in paths.items()}
    for keep_suffix in (False, True):
        uses = Counter(stem.casefold() for stem in stems.values())
        for file, path in paths.items():
            if uses[stems[file].casefold()] > 1 and path.is_absolute():
                longer = path if keep_suffix else path.with_suffix("")
                stems[file] = "_".join(longer.relative_to(root).parts).replace(".", "_")
    for name, count in Counter(stem.casefold() for stem in stems.values()).items():
        if count > 1:
            raise UsageError(f"two inputs would both be written as {name!r}; rename one")
    return stems


def _sequences(stills: list[str], files: list[str], sequence: bool | None) -> list[list[str]]:
    """Stills that are frames of one video share their gain; photos do not."""
    if sequence is not None:
        return [stills] if sequence and stills else [[still] for still in stills]
    numbers = defaultdict(list)
    family = {}
    for file in files:  # unreadable ones too, since they leave no hole in the numbers
        folder, name = os.path.split(file)
        if (match := _NUMBERED.fullmatch(name)) and not name.lower().endswith(_PHOTOS):
            family[file] = folder, match[1], match[3]
            numbers[family[file]].append(int(match[2]))
    consecutive = {key for key, n in numbers.items() if n == list(range(n[0], n[0] + len(n)))}
    groups: dict[object, list[str]] = defaultdict(list)
    for still in stills:
        groups[family[still] if family.get(still) in consecutive else still].append(still)
    return list(groups.values())
