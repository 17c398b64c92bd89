"""The rows of numbers that FLIR cores send beside the picture."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from streamer.capture.cameras.profile import Mode
from streamer.frame import Image
from streamer.radiometry import ZERO_CELSIUS, Linear

_LEPTON_WORDS = 210
_BOSON_WORDS = 142
_LEPTON_SHUTTER_STATES = ("never", "imminent", "running", "done")
_LEPTON_KELVIN_STEPS = {0: 0.1, 1: 0.01}
_BOSON_SETTLING_FRAMES = 2


@dataclass(frozen=True)
class Telemetry:
    """What a camera says of itself in a frame's extra rows."""

    values: dict[str, Any]
    shutter: bool
    calibration: Linear | None = None
    eight_bits: bool = False  # the camera's own gain has replaced the counts


def split(pixels: Image, mode: Mode) -> tuple[Image, Telemetry | None]:
    """The picture, and what the rows that were cut from it say."""
    top, bottom, height = mode.crop_top, mode.crop_bottom, len(pixels)
    if mode.telemetry:
        # Which end holds the telemetry is a setting in the camera.
        for above, below in ((top, bottom), (bottom, top)):
            for rows in (pixels[height - below :], pixels[:above]):
                words = rows.ravel()[:_LEPTON_WORDS].tolist()
                if telemetry := _DECODERS[mode.telemetry](words):
                    return pixels[above : height - below], telemetry
    return pixels[top : height - bottom], None


def lepton(words: list[int]) -> Telemetry | None:
    if len(words) < _LEPTON_WORDS or not _is_telemetry(words, kelvin=words[24] / 100):
        return None

    def long(at: int) -> int:
        return words[at] | words[at + 1] << 16

    status = long(3)
    state = _LEPTON_SHUTTER_STATES[status >> 4 & 3]
    own_gain = bool(status >> 12 & 1)
    step = _LEPTON_KELVIN_STEPS.get(words[209]) if words[208] == 1 and not own_gain else None
    values = {
        "frame_counter": long(20),
        "uptime_ms": long(1),
        "sensor_c": round(words[24] / 100 - ZERO_CELSIUS, 2),
        "shutter_state": state,
        "shutter_wanted": bool(status >> 3 & 1),
        "last_shutter_ms": long(30),
        "overheating": bool(status >> 20 & 1),
    }
    calibration = Linear(step, -ZERO_CELSIUS) if step else None
    return Telemetry(values, state == "running", calibration, own_gain)


def boson(words: list[int]) -> Telemetry | None:
    if len(words) < _BOSON_WORDS or not _is_telemetry(words, kelvin=words[47] / 10):
        return None

    def long(at: int) -> int:
        return words[at] << 16 | words[at + 1]

    values = {
        "frame_counter": long(42),
        "uptime_ms": long(140),
        "sensor_c": round(words[47] / 10 - ZERO_CELSIUS, 2),
        "last_shutter_frame": long(44),
    }
    # The layout of the status bits is unconfirmed, so the counters tell of the shutter.
    return Telemetry(values, 0 <= long(42) - long(44) <= _BOSON_SETTLING_FRAMES)


def _is_telemetry(words: list[int], kelvin: float) -> bool:
    """A row of picture can hold a likely sensor temperature, but not beside such small numbers."""
    return 200 <= kelvin <= 400 and sum(word < 256 for word in words[:80]) >= 8


_DECODERS: dict[str, Callable[[list[int]], Telemetry | None]] = {"lepton": lepton, "boson": boson}
