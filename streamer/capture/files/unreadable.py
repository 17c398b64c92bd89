"""How a reader refuses a file or a frame."""

from collections.abc import Iterable

from streamer.frame import size_problem


class Unreadable(Exception):
    """Why a file, or a frame in it, cannot be read. The source adds the file's name."""


def check_size(width: int, height: int) -> None:
    if problem := size_problem(width, height):
        raise Unreadable(problem)


def listed(names: Iterable[str]) -> str:
    """Names from inside a file, fit for a message."""
    shown = ["".join(filter(str.isprintable, name[:100])) for name in names]
    return ", ".join(shown[:20]) + (f" and {len(shown) - 20} more" if len(shown) > 20 else "")
