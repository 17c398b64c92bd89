"""Opens FFmpeg's inputs alike under every PyAV that we support."""

import warnings
from typing import Any

import av
from av.container import InputContainer

# PyAV 18 raises on a tag that is not UTF-8. From 19 on it does not, and refuses this argument.
_ANY_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
)

# PyAV 19 warns of these, but some of our options serve only some transports.
warnings.filterwarnings("ignore", "The demuxer did not use these options", module=__name__)


def open_input(url: str, **settings: Any) -> InputContainer:
    return av.open(url, "r", **settings, **_ANY_TAGS)
