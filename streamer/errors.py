"""The errors that users see. Each message is one line that names the cause and the cure."""

import difflib
from collections.abc import Iterable


class StreamerError(Exception):
    """A failure that is the situation's fault and not a bug. The command exits with 1."""


class UsageError(StreamerError, ValueError):
    """A wrong argument, parameter or setting. The command exits with 2."""


class SourceError(StreamerError, OSError):
    """A source that cannot be opened or read."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest right one, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(known)}" if known else "there are none"
