"""`streamer pipelines`."""

from pathlib import Path
from typing import Annotated

import typer

from streamer.errors import UsageError, suggest

_PACKAGE = Path(__file__).resolve().parents[1]
_FOLDERS = (_PACKAGE / "pipelines", _PACKAGE.parent / "pipelines")  # installed, or in a checkout


def pipelines(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The one to print.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Copy it here instead.")
    ] = None,
) -> None:
    """List the ready pipeline files, or print or copy one."""
    folder = next(folder for folder in _FOLDERS if folder.is_dir())
    texts = {path.stem: path.read_text("utf-8") for path in sorted(folder.glob("*.toml"))}
    if name is None:
        if output:
            raise UsageError(f"name the pipeline to copy: {', '.join(texts)}")
        for stem, text in texts.items():
            print(f"{stem:<10}{text.splitlines()[0].lstrip('# ')}")
        return
    name = name.lower().removesuffix(".toml")
    if name not in texts:
        raise UsageError(f"there is no pipeline {name!r}; {suggest(name, texts)}")
    if output is None:
        print(texts[name], end="")
        return
    path = output / f"{name}.toml" if output.is_dir() else output
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(texts[name])
    except FileExistsError:
        raise UsageError(f"{path} already exists; choose another name") from None
    print(path)
