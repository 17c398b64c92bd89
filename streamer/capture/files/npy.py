"""NumPy arrays: one frame or a stack, read a frame at a time."""

import io
import math
import tokenize
import warnings

from numpy.lib import format as npy_format

from streamer.capture.files.stacks import Opener, Stack, StackReader
from streamer.capture.files.unreadable import Unreadable, check_size

_HEADER_BYTES = 16384


class Npy(StackReader):
    """The reader of NumPy's `.npy` arrays."""

    kind = "NumPy array"

    def stacks(self) -> list[Stack]:
        return [npy_stack(lambda: self.path.open("rb"), self.path.stat().st_size)]


def npy_stack(opener: Opener, size: int) -> Stack:
    """The frames that a `.npy` header describes. Nothing is ever unpickled."""
    with opener() as file:
        head = io.BytesIO(file.read(_HEADER_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"):
            if npy_format.read_magic(head)[0] == 1:
                shape, by_columns, dtype = npy_format.read_array_header_1_0(head)
            else:
                shape, by_columns, dtype = npy_format.read_array_header_2_0(head)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise Unreadable("the array's header is damaged or cut short") from error
    if dtype.kind not in "buif":
        raise Unreadable(f"pixels of type {dtype} cannot be read; use integers or floats")

    has_channels = len(shape) > 2 and shape[-1] in (1, 3, 4)
    if len(shape) == 3 and shape[-1] > 1 and (dtype.kind != "u" or min(shape[:2]) <= 4):
        has_channels = False  # a stack of very narrow frames
    sides = 3 if has_channels else 2
    if len(shape) not in (sides, sides + 1) or min(shape) < 1 or math.prod(shape) >= 2**62:
        raise Unreadable(
            f"an array of shape {shape} is not footage; "
            "save (rows, columns) or (frames, rows, columns)"
        )
    check_size(shape[1 - sides], shape[-sides])
    frames = math.prod(shape[:-sides])
    return Stack(opener, size, head.tell(), frames, shape[-sides:], dtype, by_columns)
