"""The user's emissivity, distance and the like, put into a source's calibration."""

from collections.abc import Callable

from streamer.radiometry import Calibration, Curve, Planck, corrected, with_surface


def apply_corrections(
    calibration: Calibration | None, corrections: dict[str, float], warn: Callable[[str], None]
) -> Calibration | None:
    """Each correction is either used or warned of."""
    if calibration is None:
        warn(f"{', '.join(corrections)} ignored for frames that have no temperatures")
        return None
    usable = {}
    for name, value in corrections.items():
        if reason := _obstacle(calibration, name, value):
            warn(f"{name} ignored: {reason}")
        else:
            usable[name] = value
    result = corrected(calibration, **usable)
    if "reflected" in usable and with_surface(result).emissivity == 1:
        warn("reflected changes nothing while the emissivity is 1")
    if "window" in usable and isinstance(result, Planck) and result.window_transmission == 1:
        warn("window changes nothing while the window's transmission is 1")
    return result


def _obstacle(calibration: Calibration, name: str, value: float) -> str | None:
    if isinstance(calibration, Planck) or name == "emissivity":
        return None
    if not isinstance(calibration, Curve):
        return None if name == "reflected" else "a linear calibration has no such setting"
    own = getattr(calibration, name, None)
    if own == value or (name == "reflected" and not calibration.reflects_air):
        return None
    if name == "reflected":
        return f"for this camera DJI's formula takes the air's {own:g} °C in its place"
    if own is None:
        return "DJI's formula for this camera has no such setting"
    return f"it was fixed at {own:g} when the photo was read; give it with the photo itself"
