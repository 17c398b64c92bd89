"""Heat from coloured pictures. In a pseudo-coloured picture, brightness is not heat."""

from pathlib import Path
from typing import TYPE_CHECKING

import cv2
import numpy as np
from numpy.typing import NDArray

from streamer.capture.luma import rgb_to_luma, to_luma
from streamer.capture.source import Source
from streamer.errors import UsageError, suggest
from streamer.frame import Image
from streamer.palettes import PALETTES, palette

if TYPE_CHECKING:
    import av

Colours = NDArray[np.uint8]  # RGB on the last axis

_GREY = ("white-hot", "black-hot")
_FROM_OPENCV = {
    "jet": cv2.COLORMAP_JET,
    "turbo": cv2.COLORMAP_TURBO,
    "hot": cv2.COLORMAP_HOT,
    "plasma": cv2.COLORMAP_PLASMA,
    "magma": cv2.COLORMAP_MAGMA,
    "viridis": cv2.COLORMAP_VIRIDIS,
}
_VENDOR_NAMES = {
    "ironbow": "iron",
    "ironred": "iron",
    "iron-red": "iron",
    "whitehot": "white-hot",
    "blackhot": "black-hot",
}
SOURCE_PALETTES = (*PALETTES, *_FROM_OPENCV)

_CHECK_EVERY = 60  # frames; pilots change the palette in flight
_SAMPLE_SIDE = 32
_VIVID = 48  # between a colour's strongest and weakest channel
_VIVID_SHARE = 0.3  # more than an overlay covers
_FAIR_FIT = 45  # RGB distance; compression and a vendor's own shade of a palette stay below it
_MAX_BAR_BYTES = 32 * 2**20


class HeatReader:
    """The converter of one source's pictures into grey levels that rise with heat."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._frames = 0
        self._warned = False
        self._name = source.options.source_palette
        self._colours = None if self._name is None else source_palette(self._name)
        self._black_hot = self._name is not None and _canonical(self._name) == "black-hot"
        self._inverse = None
        if self._colours is not None and _canonical(self._name or "") not in _GREY:
            from streamer.capture.nearest_colour import NearestColour  # loads Numba

            self._inverse = NearestColour(self._colours)

    def from_video(self, frame: "av.VideoFrame") -> Image:
        if self._inverse is not None:
            return self.from_rgb(frame.to_ndarray(format="rgb24", threads=1))
        if self._check_is_due() and not frame.format.name.startswith("gray"):
            side = _SAMPLE_SIDE * 4
            small = frame.to_ndarray(
                width=side, height=side, format="rgb24", interpolation="POINT", threads=1
            )
            self._check(_eight_bits(small))
        return self._hot_is_bright(to_luma(frame))

    def from_rgb(self, array: Image) -> Image:
        """From uint8 or uint16 pixels: RGB, RGBA or plain grey."""
        if array.ndim == 2:
            if self._inverse is None:
                return self._hot_is_bright(array)
            array = np.dstack([array] * 3)
        rgb = array[..., :3]
        if self._check_is_due():
            self._check(_eight_bits(rgb))
        if self._inverse is not None:
            return self._inverse.levels(_eight_bits(rgb))
        return self._hot_is_bright(rgb_to_luma(rgb))

    def give_no_advice(self) -> None:
        """For a source whose colours are known to mean something else."""
        self._warned = True

    def _hot_is_bright(self, grey: Image) -> Image:
        if not self._black_hot:
            return grey
        return np.invert(grey)

    def _check_is_due(self) -> bool:
        self._frames += 1
        return not self._warned and self._frames % _CHECK_EVERY == 1

    def _check(self, rgb: Colours) -> None:
        rows, columns = (max(1, side // _SAMPLE_SIDE) for side in rgb.shape[:2])
        sample = rgb[::rows, ::columns].reshape(-1, 3)
        if self._colours is not None:
            if _misfit(sample, self._colours) <= _FAIR_FIT:
                return
            problem = f"the palette '{self._name}' fits this picture badly"
        elif np.mean(np.ptp(sample, axis=1) > _VIVID) > _VIVID_SHARE:
            problem = "the picture looks pseudo-coloured, so its brightness is not heat"
        else:
            return
        self._warned = True
        self._source.warn_once(f"{problem}; {_advice(sample)}")


def source_palette(name: str) -> Colours:
    """The 256 colours, cold to hot, of a named palette or of a picture of a colour bar."""
    known = _canonical(name)
    if known in PALETTES:
        return palette(known)
    if known in _FROM_OPENCV:
        bgr = cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], _FROM_OPENCV[known])[0]
        return np.ascontiguousarray(bgr[:, ::-1], np.uint8)
    if Path(name).suffix:
        return _read_colour_bar(Path(name).expanduser())
    raise UsageError(
        f"unknown source palette '{name}' (a picture of the camera's colour bar works too); "
        f"{suggest(name, SOURCE_PALETTES)}"
    )


def _canonical(name: str) -> str:
    name = name.strip().lower().replace("_", "-").replace(" ", "-")
    return _VENDOR_NAMES.get(name, name)


def _read_colour_bar(path: Path) -> Colours:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BAR_BYTES)
    except OSError as error:
        raise UsageError(f"cannot read the colour bar {path}: {error.strerror}") from None
    try:
        bgr = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR)
    except cv2.error:
        bgr = None
    if bgr is None:
        raise UsageError(f"the colour bar {path} is not a picture; save it as PNG or JPEG")
    if bgr.shape[0] > bgr.shape[1]:
        bgr = np.rot90(bgr, -1)  # hot at the top becomes hot at the right
    thickness, length = bgr.shape[:2]
    if length < max(16, 2 * thickness):
        raise UsageError(
            f"{path} is not shaped like a colour bar; crop it to the bar alone, "
            "with the hot end at the top or the right"
        )
    line = np.median(bgr[..., ::-1], axis=0)  # the median ignores a border and tick marks
    steps = np.linspace(0, length - 1, 256)
    ramps = [np.interp(steps, np.arange(length), channel) for channel in line.T]
    return np.stack(ramps, axis=1).round().astype(np.uint8)


def _eight_bits(rgb: Image) -> Colours:
    return rgb if rgb.dtype == np.uint8 else (rgb >> 8).astype(np.uint8)


def _misfit(sample: Colours, colours: Colours) -> float:
    """How near to the palette three quarters of the sample lie. The rest may be overlay."""
    differences = sample[:, None].astype(np.float32) - colours[::2]
    squares = np.einsum("ijk,ijk->ij", differences, differences).min(axis=1)
    return float(np.sqrt(np.sort(squares)[len(squares) * 3 // 4]))


def _advice(sample: Colours) -> str:
    misfit, name = min(
        (_misfit(sample, source_palette(name)), name)
        for name in SOURCE_PALETTES
        if name != "black-hot"
    )
    if misfit <= _FAIR_FIT:
        return f"try --source-palette {name}"
    return "give --source-palette a picture of the camera's colour bar, or set it to white-hot"
