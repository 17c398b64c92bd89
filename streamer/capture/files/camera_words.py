"""A camera's 16-bit words in a file, which a camera profile explains.

Many USB cameras label their counts as YUYV video, and whatever records them keeps that label.
"""

from typing import TYPE_CHECKING

import av
import numpy as np

from streamer import meta
from streamer.capture.files.reader import ReaderHost
from streamer.frame import Frame, Image

if TYPE_CHECKING:
    from streamer.capture.cameras.profile import Mode, Profile

_GREY = range(126, 131)  # the colour bytes of a true picture that has no colour
_LOSSLESS = ("rawvideo", "ffv1", "huffyuv", "ffvhuff", "utvideo", "magicyuv")


class CameraWords:
    """The converter of one file's frames by `--profile`. With none, it suggests one that fits."""

    def __init__(self, source: ReaderHost) -> None:
        self._source = source
        self._profile: Profile | None = None
        self._is_checked = False
        if source.options.profile is not None:
            from streamer.capture.cameras.profile import Profiles

            profiles = Profiles(source.options.profile)
            self._profile = profiles.by_name[profiles.chosen or ""]

    def from_video(self, picture: av.VideoFrame, codec: str) -> Frame | None:
        """None where it is to be read as a picture."""
        if self._profile is None and self._is_checked:
            return None
        words = _words_of(picture) if codec in _LOSSLESS else None
        if words is None:
            self._is_checked = True
            if self._mode(picture.width, picture.height):
                self._source.warn_once(
                    f"the profile is ignored: {codec} video in {picture.format.name} has lost the "
                    "camera's counts; record its YUYV frames uncompressed or without loss"
                )
            return None
        return self.frame(words) if picture.format.name == "gray16le" else self.from_yuyv(words)

    def from_yuyv(self, words: Image) -> Frame | None:
        if self._profile is None and not self._is_checked and np.ptp(words[len(words) // 2 :]):
            self._is_checked = True
            if _look_like_counts(words):
                self._source.warn_once(_advice(words.shape[1], len(words)))
                self._source.heat.give_no_advice()
        return self.frame(words)

    def frame(self, words: Image) -> Frame | None:
        """None unless the profile has a 16-bit mode of this size."""
        if (mode := self._mode(words.shape[1], len(words))) is None:
            return None
        from streamer.capture.cameras.telemetry import split

        counts, told = split(words, mode)
        frame = Frame(raw=counts, calibration=mode.calibration)
        if told is not None:
            meta.SHUTTER.set(frame, told.shutter)
            meta.TELEMETRY.set(frame, told.values)
            frame.calibration = None if told.eight_bits else frame.calibration or told.calibration
        return frame

    def _mode(self, width: int, height: int) -> "Mode | None":
        if self._profile is None:
            return None
        modes = [m for m in self._profile.modes if (m.width, m.height) in ((width, height), (0, 0))]
        mode = next((mode for mode in modes if mode.depth == 16), None)
        if mode is None:
            self._source.warn_once(
                f"the profile is ignored: it has no mode of {width}×{height} with 16 bits"
            )
        return mode


def _words_of(picture: av.VideoFrame) -> Image | None:
    """Each pixel's two bytes as the camera sent them, if this pixel format keeps them."""
    name, width, height = picture.format.name, picture.width, picture.height
    if any(plane.line_size < 0 for plane in picture.planes):
        return None
    planes = [np.frombuffer(bytes(p), np.uint8, p.line_size * p.height) for p in picture.planes[:3]]
    if name in ("yuyv422", "uyvy422", "gray16le"):
        words = planes[0].reshape(height, -1)[:, : 2 * width].copy().view("<u2")
        # UYVY is the camera's own label, or else its YUYV as the recorder has reordered it.
        if name == "uyvy422" and not _look_like_counts(words):
            return words.byteswap() if _look_like_counts(words.byteswap()) else words
        return words
    if name != "yuv422p" or width % 2:
        return None
    luma, blue, red = (plane.reshape(height, -1) for plane in planes)
    colour = np.stack([blue[:, : width // 2], red[:, : width // 2]], -1).reshape(height, width)
    return luma[:, :width] | colour.astype(np.uint16) << 8


def _look_like_counts(words: Image) -> bool:
    """Neighbouring counts have nearly the same high byte. A picture's two colour bytes agree
    only in grey, pure green and pure magenta."""
    lower = words[len(words) // 2 :, : words.shape[1] // 2 * 2]  # a preview may lie above
    low, high = lower & 255, (lower >> 8).astype(np.int16)
    if not lower.size or any(np.isin(each, _GREY).mean() > 0.5 for each in (low, high)):
        return False
    return bool(np.mean(np.abs(high[:, ::2] - high[:, 1::2]) <= 1) > 0.9 and high.any())


def _advice(width: int, height: int) -> str:
    from streamer.capture.cameras.profile import Profiles

    names = [
        name
        for name, profile in Profiles().by_name.items()
        if any((m.width, m.height, m.bits) == (width, height, 16) for m in profile.modes)
    ]
    choices = " or ".join(f"--profile {name}" for name in names or ["y16"])
    return (
        "this seems to be 16-bit counts labelled as YUY2 video, so the picture is wrong; "
        f"give {choices}"
    )
