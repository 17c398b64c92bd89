"""The metrics beyond the live ones. A new one is a function, and a line here."""

import importlib.util
import pkgutil
from collections.abc import Callable

from streamer.errors import UsageError
from streamer.frame import Image

# name -> "module:function" in this package, loaded on demand. The function takes the original and
# the enhanced image (contiguous, alike in shape and type) and returns a float.
FURTHER = {
    "pl": "pl:pl",
    "ssim": "similarity:ssim",
    "ms_ssim": "similarity:ms_ssim",
    "bdim": "bdim:bdim",
    "piqe": "perceptual:piqe",
    "brisque": "perceptual:brisque",
}

LOWER_IS_BETTER = frozenset(
    {"ambe", "fuzziness", "piqe", "brisque", "grain", "hot_clipped", "swapped"}
)

# name -> the library that it needs, and what to give pip
_LIBRARIES = {
    # With its dependencies, pypiqe would install a second OpenCV over the headless one.
    "piqe": ("pypiqe", "--no-deps pypiqe"),
    "brisque": ("brisque", "'brisque>=0.2,<0.3'"),
}


def find_metric(name: str) -> Callable[[Image, Image], float]:
    return pkgutil.resolve_name(f"streamer.metrics.{FURTHER[name]}")


def check_installed(name: str) -> None:
    if name in _LIBRARIES:
        library, arguments = _LIBRARIES[name]
        if importlib.util.find_spec(library) is None:
            raise UsageError(f"the metric {name} needs a library; run: pip install {arguments}")
