"""What an enhancement method is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import msgspec
from numpy.typing import NDArray

from streamer.enhancers.context import FrameContext
from streamer.frame import Image


class Params(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A method's parameters.

    Give each field a default, and bounds (`ge`, `le`) and a description in `msgspec.Meta`.
    Its type is `int`, `float`, `bool`, or a `Literal` of the choices.
    Validation, `streamer enhancers` and the viewer's controls all come from these.
    """


class ToneMapping(Protocol):
    """What a method has decided to do with one frame of a video. It never changes."""

    def apply(self, image: Image) -> Image:
        """The 8-bit picture."""

    def tone(self, values: NDArray[Any]) -> NDArray[Any]:
        """The grey levels that flat areas of these values get."""


class Smoother(Protocol):
    """A method's memory of a video. It sees one frame at a time, in order."""

    def update(self, image: Image, params: Any, context: FrameContext) -> ToneMapping: ...

    def rescale(self, factor: float, shift: float) -> None:
        """From the next frame on, what was `value` reads `value * factor + shift`."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """An enhancer: its parameters, and the function that applies it."""

    summary: str
    params: type[Params] = Params
    # Takes a contiguous uint8 or uint16 image and the parameters, and returns a new image of the
    # same type. Threads call it at once, so scratch memory belongs to the thread.
    apply: Callable[[Image, Any], Image]
    # For a method that is steadied over time. Its parameters then include `smooth`.
    smoother: Callable[[], Smoother] | None = None
    # First in a chain, its smoother takes the sensor's counts and not the picture after the gain.
    full_depth: bool = False
    # It turns the sensor clean-up on. Published methods do not, so that they stay exact.
    wants_cleanup: bool = False
