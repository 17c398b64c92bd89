"""How a reader refuses a file or a frame."""

from streamer.frame import size_problem


class Unreadable(Exception):
    """Why a file, or a frame in it, cannot be read. The source adds the file's name."""


def check_size(width: int, height: int) -> None:
    if problem := size_problem(width, height):
        raise Unreadable(problem)
