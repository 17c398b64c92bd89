"""The least, mean and greatest temperature of each region over some frames."""

from collections.abc import Iterator
from dataclasses import dataclass

from streamer import meta
from streamer.frame import Frame
from streamer.readout import MAX_REGIONS


@dataclass(slots=True)
class RegionTally:
    """One region's figures over one or more frames."""

    low: float
    mean: float
    high: float
    frames: int = 1

    def add(self, other: "RegionTally") -> None:
        self.frames += other.frames
        self.mean += (other.mean - self.mean) * other.frames / self.frames
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)


def shows_scene(frame: Frame) -> bool:
    """Whether its figures are the scene's, and not the shutter's or perhaps a stuck pixel's."""
    return not (meta.SHUTTER.get(frame) or meta.DOUBTFUL.get(frame))


def tallies_of(frame: Frame) -> Iterator[tuple[str, str, RegionTally]]:
    """Each region's name, unit and figures. The whole frame's name is empty."""
    if not shows_scene(frame):
        return
    regions = frame.meta.get(meta.REGIONS.name)
    for region in ["", *(list(regions)[:MAX_REGIONS] if isinstance(regions, dict) else ())]:
        prefix = f"{region}." if region else ""
        is_in_degrees = f"{prefix}max_c" in frame.metrics
        unit, suffix = ("C", "_c") if is_in_degrees else ("counts", "")
        try:
            low, mean, high = (
                frame.metrics[f"{prefix}{s}{suffix}"] for s in ("min", "mean", "max")
            )
        except KeyError:
            continue
        if abs(low) + abs(mean) + abs(high) < 1e12:  # and so none is NaN
            yield region[:100], unit, RegionTally(low, mean, high)
