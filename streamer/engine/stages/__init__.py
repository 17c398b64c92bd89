"""All that is worked out for a frame. A new stage is one module and one line in `STAGES`."""

import pkgutil
from collections.abc import Callable

from streamer.engine.settings import PictureSettings
from streamer.engine.stages.stage import Stage

# In the order in which they run, each with when it is wanted. Modules load on demand.
STAGES: dict[str, Callable[[PictureSettings], object]] = {
    "quality:QualityStage": lambda settings: True,
    "regions:RegionStage": lambda settings: True,  # regions may come later, or with the footage
    "temperatures:TemperatureStage": lambda settings: True,
    "regions:RegionLevelStage": lambda settings: True,
    "further_metrics:FurtherMetricsStage": lambda settings: settings.measure,
    "target_choice:TargetChoiceStage": lambda settings: True,
    "alarms:AlarmStage": lambda settings: True,
}


def analyses(settings: PictureSettings, live: bool) -> list[Stage]:
    """The wanted stages that follow the picture's."""
    return [
        pkgutil.resolve_name(f"{__name__}.{name}")(settings, live)
        for name, is_wanted in STAGES.items()
        if is_wanted(settings)
    ]
