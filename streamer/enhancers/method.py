"""What an enhancement method is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgspec

from streamer.frame import Image


class Params(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A method's parameters.

    Give each field a default, and bounds (`ge`, `le`) and a description in `msgspec.Meta`.
    Validation, `streamer enhancers` and the viewer's controls all come from these.
    """


@dataclass(frozen=True, kw_only=True)
class Method:
    summary: str
    params: type[Params] = Params
    # Takes a contiguous uint8 or uint16 image and the parameters, and returns a new image of the
    # same type. Threads call it at once, so scratch memory belongs to the thread.
    apply: Callable[[Image, Any], Image]
