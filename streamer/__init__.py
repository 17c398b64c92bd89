"""Real-time thermal video: capture, enhance, measure, publish and subscribe.

The names here are the public API. Every other module is internal, and may change.
"""

from streamer.version import VERSION

TYPE_CHECKING = False  # importing typing takes long enough for an early Ctrl-C to land in it
if TYPE_CHECKING:
    from typing import Any

    from streamer.api import enhance, find_targets, measure, open_source, subscribe
    from streamer.engine.pipeline import Pipeline
    from streamer.errors import StreamerError
    from streamer.frame import Frame

__all__ = [
    "Frame",
    "Pipeline",
    "StreamerError",
    "enhance",
    "find_targets",
    "measure",
    "open_source",
    "subscribe",
]
__version__ = VERSION

# Loaded on first use, so that `streamer --help` need not wait for numpy.
_HOMES = {"Frame": "frame", "Pipeline": "engine.pipeline", "StreamerError": "errors"}


def __getattr__(name: str) -> "Any":
    import importlib

    if name not in __all__:
        raise AttributeError(f"module 'streamer' has no attribute {name!r}")
    value = getattr(importlib.import_module(f"streamer.{_HOMES.get(name, 'api')}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
