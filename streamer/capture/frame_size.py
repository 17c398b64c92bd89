"""The ways to say what frames a file holds, where it does not say so itself. No I/O here."""

import re

from streamer.errors import UsageError, suggest
from streamer.frame import size_problem

_PIXEL_TYPES = {"uint8": "u1", "uint16": "u2", "int16": "i2", "float32": "f4", "float64": "f8"}


def parse_frame_size(text: str) -> tuple[int, int]:
    """The width and the height."""
    if not (match := re.fullmatch(r"\s*([0-9]{1,9})\s*[xX×*,]\s*([0-9]{1,9})\s*", text)):
        raise UsageError(f"{text!r} is not a frame size; write the width first, like 640x512")
    width, height = int(match[1]), int(match[2])
    if problem := size_problem(width, height):
        raise UsageError(f"the frame size {text}: {problem}")
    return width, height


def parse_pixel_type(text: str) -> str:
    """NumPy's code for a name such as uint16, which is little-endian, or uint16be."""
    word = text.strip().lower()
    name = re.sub(r"[-_]?[bl]e$", "", word)
    if name not in _PIXEL_TYPES:
        raise UsageError(f"unknown pixel type {text!r}; {suggest(name, _PIXEL_TYPES)}")
    return (">" if word.endswith("be") else "<") + _PIXEL_TYPES[name]
