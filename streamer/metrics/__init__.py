"""Measures of an enhanced picture, alone and against its original."""

from collections.abc import Iterable

from streamer.errors import UsageError, suggest
from streamer.frame import Image, as_image
from streamer.metrics.live import LIVE, live_metrics
from streamer.metrics.table import FURTHER, check_installed, find_metric

__all__ = ["LIVE", "check_names", "live_metrics", "measure"]


def measure(
    original: Image, enhanced: Image, names: Iterable[str] | str | None = None
) -> dict[str, float]:
    """The named metrics, in the order given; by default the six live ones."""
    wanted = check_names(names)
    before = as_image(original, "the original")
    after = as_image(enhanced, "the enhanced image")
    if before.shape != after.shape:
        raise UsageError(f"the images must have one shape, not {before.shape} and {after.shape}")
    if before.dtype != after.dtype:
        raise UsageError(
            f"the images must have one type, not {before.dtype} and {after.dtype}; "
            "scale one to the other's range first"
        )
    live = live_metrics(before, after) if set(wanted) & set(LIVE) else {}
    return {
        name: live[name] if name in live else float(find_metric(name)(before, after))
        for name in wanted
    }


def check_names(names: Iterable[str] | str | None, also: Iterable[str] = ()) -> tuple[str, ...]:
    """Metric names in their proper spelling, each once. Text may list several, with commas."""
    if names is None:
        return LIVE
    if isinstance(names, str):
        names = filter(str.strip, names.split(","))
    known = (*LIVE, *FURTHER, *also)
    spelt = tuple(dict.fromkeys(str(name).strip().lower().replace("-", "_") for name in names))
    for name in spelt:
        if name not in known:
            raise UsageError(f"unknown metric {name!r}; {suggest(name, known)}")
        check_installed(name)
    return spelt
