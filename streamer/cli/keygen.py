"""`streamer keygen`."""

from pathlib import Path
from typing import Annotated

import typer


def keygen(
    names: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[NAME]...", help="Such as keys/drone.  [default: server client]"),
    ] = None,
) -> None:
    """Make key pairs: NAME.key to give to the other side, and NAME.key_secret to keep."""
    from streamer.wire.keys import write_keys

    for path in write_keys(names or [Path("server"), Path("client")]):
        print(path)
