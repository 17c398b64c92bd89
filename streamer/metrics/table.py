"""The metrics beyond the live ones. A new one is a function, and a line here."""

import pkgutil
from collections.abc import Callable

from streamer.frame import Image

# name -> "module:function" in this package, loaded on demand. The function takes the original and
# the enhanced image (contiguous, alike in shape and type) and returns a float.
FURTHER: dict[str, str] = {}


def find_metric(name: str) -> Callable[[Image, Image], float]:
    return pkgutil.resolve_name(f"streamer.metrics.{FURTHER[name]}")
