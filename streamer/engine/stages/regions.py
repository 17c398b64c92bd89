"""A frame's regions: the stream's own, or else those that the footage was recorded with."""

from collections.abc import Mapping
from typing import Any

import msgspec

from streamer import meta
from streamer.engine.settings import PictureSettings
from streamer.engine.stages.placement import PlacedRegion, place
from streamer.engine.stages.stage import Job, Stage, Work
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.regions import Region, Unit, regions_of

_KEYS: tuple[meta.Key[Any], ...] = (meta.REGIONS, meta.REGION_POLYGONS, meta.REGION_LIMITS)


class RegionStage(Stage):
    """The stage that places the regions, and says so in `frame.meta`."""

    meta = _KEYS

    def __init__(self, settings: PictureSettings, live: bool) -> None:
        super().__init__(settings, live)
        self.regions: Mapping[str, Region] = settings.regions  # those in force
        self._recorded: tuple[list[Any], dict[str, Region]] = [], {}
        # The first frame decides, or a camera that lost its calibration would read 80 °C as counts.
        self._bare: Unit | None = None
        self._last: tuple[tuple[int, ...], bool] | None = None  # the shape, and whether calibrated
        self._placed_for: object = None
        self._placed: list[PlacedRegion] = []
        self._entries: list[dict[str, Any]] = []
        self._described: tuple[object, object, dict[str, Any]] = None, None, {}

    def prepare(self, work: Work) -> Job | None:
        frame, settings = work.frame, self.settings
        is_calibrated = frame.calibration is not None
        if self._bare is None:
            self._bare = "C" if is_calibrated else "counts"
            if not is_calibrated and any(
                r.level_limits() and not r.unit for r in settings.regions.values()
            ):
                what = "counts" if work.raw.itemsize == 2 else "grey levels"
                self.warn_once(work, f"the source has no calibration, so limits are in {what}")
        self._last = work.raw.shape, is_calibrated
        if frame.recorded and settings.recorded_regions and not settings.regions:
            work.recorded, self.regions = frame.recorded, self._recorded_regions(frame.recorded)
        else:
            self.regions = settings.regions
        frame.recorded = None
        if self._placed_for != (self.regions, self._last):
            self._place(work)
        work.regions = self._placed
        for key, entry in zip(_KEYS, self._entries, strict=True):
            if entry:
                key.set(frame, msgspec.to_builtins(entry))  # a copy, as a callback may change it
        return None

    def describe(self) -> dict[str, Any]:
        regions, bare = self.regions, self._bare
        if self._described[:2] != (regions, bare):
            told = {name: _status_of(region, bare) for name, region in regions.items()}
            self._described = regions, bare, told
        return {"regions": self._described[2]}

    def check(self, settings: PictureSettings) -> None:
        if self._last and settings.regions != self.settings.regions:
            known = self._lay(self.regions)[1]
            for problem in self._lay(settings.regions)[1]:
                if problem not in known:
                    raise UsageError(problem)

    def change(self, settings: PictureSettings) -> None:
        super().change(settings)
        if settings.regions or not settings.recorded_regions:
            self.regions = settings.regions

    def _recorded_regions(self, recorded: Frame) -> dict[str, Region]:
        entries = [recorded.meta.get(key.name) for key in _KEYS]
        if entries != self._recorded[0]:
            self._recorded = entries, regions_of(recorded)
        return self._recorded[1]

    def _place(self, work: Work) -> None:
        regions = self.regions
        self._placed, problems = self._lay(regions)
        for problem in () if work.recorded else problems:
            self.report_mismatch(work, problem)
        self._placed_for = regions, self._last
        self._entries = [
            {each.name: each.box for each in self._placed},
            {e.name: [*map(list, e.region.polygon)] for e in self._placed if e.region.polygon},
            {e.name: own for e in self._placed if len(own := e.limit_settings()) > 1},
        ]

    def _lay(self, regions: Mapping[str, Region]) -> tuple[list[PlacedRegion], list[str]]:
        assert self._last and self._bare
        shape, is_calibrated = self._last
        placed, problems = place(regions, shape, self._bare)
        return placed, problems + [
            f"the region {each.name!r} needs temperatures, and the source has no calibration; "
            "give --scale and --offset, or limits in counts"
            for each in placed
            if not is_calibrated and (each.region.unit == "C" or each.region.emissivity)
        ]


class RegionLevelStage(Stage):
    """The stage that measures each region, unless a recording holds the figures."""

    metrics = ("*.min_c", "*.max_c", "*.mean_c", "*.min", "*.max", "*.mean")

    def prepare(self, work: Work) -> Job | None:
        stored = work.recorded.metrics if work.recorded else {}

        def measure() -> dict[str, float]:
            metrics: dict[str, float] = {}
            for each in work.regions:
                kept = stored and {n: stored[n] for n in each.metric_names() if n in stored}
                metrics |= kept or each.measure(
                    work.counts, work.frame.calibration, work.frame.no_data
                )
            return metrics

        return measure if work.regions else None


def _status_of(region: Region, bare: Unit | None) -> dict[str, Any]:
    values = msgspec.to_builtins(region) | {"unit": region.unit or bare}
    unused = ("x", "y") * bool(region.polygon) + ("target",) * (not region.target)
    return {key: value for key, value in values.items() if value is not None and key not in unused}
