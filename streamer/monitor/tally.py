"""The least, mean and greatest temperature of each region over some frames."""

from collections.abc import Iterator
from dataclasses import dataclass

from streamer import meta
from streamer.frame import Frame
from streamer.readout import MAX_REGIONS


@dataclass(slots=True)
class Tally:
    """One region's figures over one or more frames."""

    low: float
    mean: float
    high: float
    frames: int = 1

    def add(self, other: "Tally") -> None:
        self.frames += other.frames
        self.mean += (other.mean - self.mean) * other.frames / self.frames
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)


def tallies_of(frame: Frame) -> Iterator[tuple[str, str, Tally]]:
    """Each region's name, unit and figures. The whole frame's name is empty."""
    if meta.SHUTTER.get(frame):  # the sensor then measures the shutter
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
            yield region[:100], unit, Tally(low, mean, high)
