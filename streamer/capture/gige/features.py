"""Putting a camera into a profile's mode. A feature is GenICam's word for one named setting."""

import math
from collections.abc import Iterable
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple

from streamer.capture.cameras.profile import FeatureValue, Mode, Profiles
from streamer.capture.gige.control import LIBRARY_ERRORS, Camera, GenicamError
from streamer.errors import SourceError

GENERIC_PROFILE = "gige"

_TRUTHS = {"on": True, "true": True, "off": False, "false": False}


class Setup(NamedTuple):
    """The mode that a camera was left in, and what of it did not hold."""

    profile: str
    mode: Mode
    problems: list[str]


def set_up(camera: Camera, profiles: Profiles) -> Setup:
    """Set the profile's first mode that reads back whole, or else its first whose format does."""
    features = Features(camera)
    name = profiles.chosen or _recognise(camera.device_info().model, features, profiles)
    modes = profiles.by_name[name].modes
    features.apply({"AcquisitionMode": "Continuous"})  # not every camera has a choice
    for mode in modes:
        if not features.apply(_settings(mode)):
            return Setup(name, mode, [])
    for mode in modes:
        problems = features.apply(_settings(mode))
        if "PixelFormat" not in problems:
            return Setup(name, mode, list(problems.values()))
    wanted = " or ".join(dict.fromkeys(mode.format for mode in modes))
    raise SourceError(
        f"the profile {name} needs the format {wanted}, but {problems['PixelFormat']}; "
        "name another profile"
    )


def _recognise(model: str, features: "Features", profiles: Profiles) -> str:
    for name, profile in profiles.by_name.items():
        named = any(fnmatchcase(model.strip().lower(), pattern) for pattern in profile.gige)
        if named and any(all(map(features.has, mode.features)) for mode in profile.modes):
            return name
    return GENERIC_PROFILE


def _settings(mode: Mode) -> dict[str, FeatureValue]:
    size = {"Width": mode.width, "Height": mode.height} if mode.width else {}
    return {"PixelFormat": mode.format, **size, **mode.features}


class Features:
    """A camera's features, by names in any letter case."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        self._names = camera.feature_names()

    def has(self, name: str) -> bool:
        return _spelling(name, self._names) is not None

    def apply(self, settings: dict[str, FeatureValue]) -> dict[str, str]:
        """Write each, and tell by name what is wrong with those that do not read back."""
        refusals = {}
        for name, value in settings.items():
            try:
                self._write(*self._resolve(name, value))
            except (*LIBRARY_ERRORS, ValueError, OverflowError) as error:
                refusals[name] = f" ({error})"  # no harm, if it has that value already
        # Only now, and from the camera itself: one write can undo another.
        self._camera.invalidate_caches()
        problems = {}
        for name, value in settings.items():
            try:
                feature, wanted = self._resolve(name, value)
                found = self._read(feature, wanted)
                if not _same(found, wanted):
                    refusal = refusals.get(name, "")
                    problems[name] = f"{name} reads back as {found}, not {wanted}{refusal}"
            except ValueError as error:
                problems[name] = str(error)
            except GenicamError as error:
                problems[name] = f"{name} cannot be read back ({error})"
        return problems

    def frame_rate(self) -> float | None:
        try:
            rate = self._camera.get_float("AcquisitionFrameRate")
        except GenicamError:
            return None
        return rate if 0 < rate < math.inf else None

    def _resolve(self, name: str, value: FeatureValue) -> tuple[str, FeatureValue]:
        """As the camera spells them. One model's switch is another's choice of On and Off."""
        feature = _spelling(name, self._names)
        if feature is None:
            raise ValueError(f"the camera has no feature {name}")
        choices = self._choices(feature)
        if not choices:
            is_quoted = isinstance(value, str) and not self._holds_text(feature)
            return feature, _unquoted(feature, str(value)) if is_quoted else value
        if isinstance(value, bool):
            value = "On" if value else "Off"
        if isinstance(value, str) and (choice := _spelling(value, choices)):
            return feature, choice
        raise ValueError(f"{name} offers only {', '.join(choices)}, not {value}")

    def _holds_text(self, feature: str) -> bool:
        try:
            self._camera.get_string(feature)
        except GenicamError:
            return False
        return True

    def _choices(self, feature: str) -> list[str]:
        try:
            return self._camera.enum_entries(feature)
        except GenicamError:
            return []

    def _write(self, feature: str, value: FeatureValue) -> None:
        if isinstance(value, bool):
            self._camera.set_boolean(feature, value)
        elif isinstance(value, int):
            try:
                self._camera.set_integer(feature, value)
            except GenicamError:  # 30, written for 30.0
                self._camera.set_float(feature, value)
        elif isinstance(value, float):
            self._camera.set_float(feature, value)
        elif self._choices(feature):
            self._camera.set_enum(feature, value)
        else:
            self._camera.set_string(feature, value)

    def _read(self, feature: str, like: FeatureValue) -> FeatureValue:
        if isinstance(like, bool):
            return self._camera.get_boolean(feature)
        if isinstance(like, str):
            return self._camera.get_string(feature)
        try:
            return self._camera.get_float(feature)
        except GenicamError:
            return self._camera.get_integer(feature)


def _spelling(word: str, known: Iterable[str]) -> str | None:
    alike = [each for each in known if each.lower() == word.strip().lower()]
    return word if word in alike else next(iter(alike), None)


def _unquoted(feature: str, text: str) -> FeatureValue:
    for parse in (int, float):
        with suppress(ValueError):
            return parse(text)
    if (truth := _TRUTHS.get(text.strip().lower())) is None:
        raise ValueError(f"{feature} takes a number, true or false, not {text}")
    return truth


def _same(found: FeatureValue, wanted: FeatureValue) -> bool:
    # A camera rounds a fraction to what its register holds.
    if isinstance(wanted, float) or (isinstance(found, float) and not found.is_integer()):
        return math.isclose(float(found), float(wanted), rel_tol=1e-3)
    return found == wanted
