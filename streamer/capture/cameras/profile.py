"""Camera profiles: what a camera's bytes mean, as TOML files."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from streamer.errors import UsageError, suggest
from streamer.frame import MAX_SIDE
from streamer.radiometry import Linear
from streamer.textfiles import read_text

FORMATS = ("Y16", "GREY", "YUYV", "UYVY", "YU12", "NV12", "MJPG")
TWO_BYTE_FORMATS = ("Y16", "YUYV", "UYVY")
# GigE Vision's formats of two bytes a pixel, and the codes that its frames carry.
GIGE_FORMATS = {"Mono16": 0x01100007, "Mono14": 0x01100025, "Mono12": 0x01100005}

_SHIPPED = Path(__file__).with_name("profiles")
_GENERIC = ("y16", "grey", "yuyv", "yuv420", "mjpeg")  # best first
_OTHER_SPELLINGS = {"GRAY": "GREY", "YUY2": "YUYV", "I420": "YU12", "MJPEG": "MJPG"}
_OTHER_SPELLINGS |= {name.upper(): name for name in GIGE_FORMATS}
_MAX_BYTES = 2**20

_Pixels = Annotated[int, Meta(ge=0, le=MAX_SIDE)]
FeatureValue = bool | int | float | str


class Mode(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One format of a camera, and how to read it."""

    format: str
    width: _Pixels = 0
    height: _Pixels = 0
    bits: Literal[8, 16] | None = None
    crop_top: _Pixels = 0
    crop_bottom: _Pixels = 0
    telemetry: Literal["lepton", "boson"] | None = None
    scale: Annotated[float, Meta(gt=0, le=1000)] | None = None
    offset: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None
    zoom_command: Annotated[int, Meta(ge=0, le=0xFFFF)] | None = None
    features: Annotated[dict[str, FeatureValue], Meta(max_length=100)] = {}
    mask: Annotated[int, Meta(ge=1, le=0xFFFF)] | None = None

    def __post_init__(self) -> None:
        cropped = self.crop_top + self.crop_bottom
        if self.format not in (known := (*FORMATS, *GIGE_FORMATS)):
            raise ValueError(f"unknown format '{self.format}'; choose from {', '.join(known)}")
        if self.is_gige and (self.bits == 8 or self.telemetry or self.zoom_command is not None):
            raise ValueError("8 bits, `telemetry` and `zoom_command` are only for USB cameras")
        if not self.is_gige and (self.features or self.mask):
            raise ValueError(f"`features` and `mask` need one of {', '.join(GIGE_FORMATS)}")
        if bool(self.width) != bool(self.height):
            raise ValueError("give both width and height, or neither")
        if self.bits == 16 and self.format not in (*TWO_BYTE_FORMATS, *GIGE_FORMATS):
            raise ValueError(f"{self.format} cannot hold 16 bits; remove `bits`")
        if self.bits == 8 and self.format == "Y16":
            raise ValueError("Y16 always holds 16 bits; remove `bits`")
        if cropped and cropped >= self.height:
            raise ValueError("`height` must be more than crop_top and crop_bottom together")
        if self.telemetry and not (cropped and self.depth == 16):
            raise ValueError("telemetry needs 16 bits, and crop_top or crop_bottom for its rows")
        if (self.scale is None) != (self.offset is None):
            raise ValueError("give both scale and offset (°C = counts × scale + offset)")

    @property
    def is_gige(self) -> bool:
        return self.format in GIGE_FORMATS

    @property
    def depth(self) -> int:
        return self.bits or (16 if self.format == "Y16" or self.is_gige else 8)

    @property
    def calibration(self) -> Linear | None:
        if self.scale is None or self.offset is None:
            return None
        return Linear(self.scale, self.offset)


class Profile(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What is known of one camera model: how to recognise it, and its modes."""

    camera: str = ""
    usb: tuple[str, ...] = ()
    gige: tuple[str, ...] = ()  # patterns for the model's name
    modes: Annotated[tuple[Mode, ...], Meta(min_length=1, max_length=100)]

    def __post_init__(self) -> None:
        for usb in self.usb:
            if not re.fullmatch(r"[0-9a-f]{4}:[0-9a-f]{4}", usb):
                raise ValueError(f"'{usb}' is no USB id; write it as lsusb does, like 0bda:5830")
        kinds = {mode.is_gige for mode in self.modes}
        if len(kinds) > 1 or (self.usb if True in kinds else self.gige):
            raise ValueError(
                "a profile is for USB or for GigE Vision, not both; "
                f"`gige` goes with the formats {', '.join(GIGE_FORMATS)}, and `usb` with the others"
            )


class Profiles:
    """The profiles of USB cameras, or else of GigE Vision ones, by name and the user's first.

    `chosen` is set when the user has named one.
    """

    def __init__(self, wanted: str | None = None, gige: bool = False) -> None:
        self.chosen: str | None = None
        paths = _files_in(user_folder())
        paths |= {name: path for name, path in _files_in(_SHIPPED).items() if name not in paths}
        if wanted is not None:
            self.chosen, path = _find(wanted, paths)
            paths[self.chosen] = path
        every = {name: read_profile(path) for name, path in paths.items()}
        self.by_name = {name: each for name, each in every.items() if each.modes[0].is_gige == gige}
        if self.chosen and self.chosen not in self.by_name:
            kind = "USB cameras" if gige else "a source such as gige://ADDRESS"
            raise UsageError(
                f"the profile {self.chosen} is for {kind}; choose from {', '.join(self.by_name)}"
            )
        self.generic = [name for name in _GENERIC if name in self.by_name]


def user_folder() -> Path:
    base = os.environ.get("APPDATA" if os.name == "nt" else "XDG_CONFIG_HOME")
    return Path(base or os.path.expanduser("~/.config")) / "thermal-streamer" / "cameras"


def read_profile(path: Path) -> Profile:
    text = read_text(path, _MAX_BYTES).replace("\xa0", " ")
    try:
        return msgspec.convert(_tidy(tomllib.loads(text)), Profile, strict=False)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UsageError(f"the camera profile {path} is not valid TOML: {error}") from error
    except ValueError as error:
        raise UsageError(f"in the camera profile {path}: {_plain(error)}") from error


def _files_in(folder: Path) -> dict[str, Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return {}
    return {
        path.stem.lower(): path
        for path in paths
        if path.suffix.lower() == ".toml" and not path.name.startswith(".")
    }


def _find(wanted: str, paths: dict[str, Path]) -> tuple[str, Path]:
    name = wanted.strip().lower()
    if name in paths:
        return name, paths[name]
    if name.endswith(".toml") or os.path.dirname(wanted) or os.path.isfile(wanted):
        path = Path(os.path.expanduser(wanted))
        return path.stem.lower(), path
    raise UsageError(f"unknown camera profile '{wanted}'; {suggest(name, paths)}")


def _tidy(value: Any, key: str = "") -> Any:
    """Forgive letter case, stray spaces and a single item where a list belongs."""
    if key == "features":  # the camera's own names, and texts for it
        return value
    if key in ("usb", "gige", "modes") and not isinstance(value, list):
        value = [value]
    if isinstance(value, list):
        return [_tidy(item, f"{key}[]") for item in value]
    if isinstance(value, dict):
        names = [name.strip().lower().replace("-", "_") for name in value]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"`{twice[0]}` is given twice; remove one")
        return {name: _tidy(item, name) for name, item in zip(names, value.values(), strict=True)}
    if not isinstance(value, str):
        return value
    text = " ".join(value.split())
    if key == "format":
        return _OTHER_SPELLINGS.get(text.upper(), text.upper())
    return text if key == "camera" else text.lower()


def _plain(error: ValueError) -> str:
    """msgspec's message in the file's own terms, with the cure for a misspelt key."""
    message, _, place = str(error).partition(" - at `$")
    if unknown := re.search(r"unknown field `(.*)`", message):
        keys = (Mode if place else Profile).__struct_fields__
        message = f"unknown key '{unknown[1]}'; {suggest(unknown[1], keys)}"
    elif absent := re.search(r"missing required field `(.*)`", message):
        message = f"`{absent[1]}` is missing; a profile needs a [[modes]] table with a `format`"
    place = re.sub(r"modes\[(\d+)\]\.?", lambda found: f"mode {int(found[1]) + 1} ", place)
    return f"{place.strip('.` ')}: {message}" if place else message
