"""Every enhancer. A new one is a module that defines a `Method`, and a line here."""

import functools
import pkgutil

from streamer.enhancers.method import Method
from streamer.errors import UsageError, suggest

# Modules load on demand, so that a start pays only for the methods that it uses.
METHODS = {
    "auto": "auto:AUTO",
    "tophat": "tophat:TOPHAT",
    "mabhe": "mabhe:MABHE",
    "mmce": "mmce:MMCE",
    "gr-mmce": "gr_mmce:GR_MMCE",
    "toggle": "toggle:TOGGLE",
    "mssto": "toggle:MSSTO",
    "blhe-q": "blhe_q:BLHE_Q",
    "retinex": "retinex:RETINEX",
    "fieldscale": "fieldscale:FIELDSCALE",
    "he": "baselines:HE",
    "clahe": "baselines:CLAHE",
    "bbhe": "baselines:BBHE",
    "plateau": "baselines:PLATEAU",
    "none": "none:NONE",
}


@functools.cache
def find_method(name: str) -> Method:
    if name not in METHODS:
        raise UsageError(f"unknown enhancer '{name}'; {suggest(name, METHODS)}")
    return pkgutil.resolve_name(f"streamer.enhancers.{METHODS[name]}")
