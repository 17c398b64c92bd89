"""Radiometric files whose temperatures we cannot read. They are named, with what to export."""

import re
import struct
from collections.abc import Iterable

from streamer.capture.files.jpeg_parts import JpegParts, ThermalPhoto
from streamer.capture.files.reader import Reader
from streamer.capture.files.stills import Bmp
from streamer.capture.files.unreadable import Unreadable
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo


def _refusal(kind: str, software: str) -> str:
    return (
        f"this is {kind}, of which neither the temperatures nor the preview can be read; "
        f"export the temperatures from {software} as CSV or text"
    )


def _preview_only(kind: str, software: str) -> str:
    return (
        f"this is a {kind}, whose temperatures cannot be read, so only its preview is used; "
        f"export the temperatures from {software} as CSV or text"
    )


_UNI_T = "UNI-T thermal BMP"
_UNI_T_PALETTE_BYTES = 512


def is_fluke(names_in_zip: Iterable[str]) -> bool:
    own = r"Images[/\\]Main[/\\]IR\.data|(CalibrationData|CameraInfo)\.gpbenc"
    return any(re.fullmatch(own, name, re.IGNORECASE) for name in names_in_zip)


def find_testo(jpeg: JpegParts) -> ThermalPhoto | None:
    if jpeg.data.find(b"<ToFo version", jpeg.scan) < 0:
        return None
    kind = "Testo BMT file"
    return ThermalPhoto(kind, None, warning=_preview_only(kind, "Testo's IRSoft"))


def find_hikmicro(jpeg: JpegParts) -> ThermalPhoto | None:
    # The block's name, then a width and a height, which compressed data will not have by chance.
    block = re.compile(rb"HDRI.{8}(?:.[\0-\x10]\0\0){2}", re.DOTALL)
    if not block.search(jpeg.data, jpeg.scan):
        return None
    kind = "Hikmicro radiometric JPEG"
    return ThermalPhoto(kind, None, warning=_preview_only(kind, "HIKMICRO Analyzer"))


class _Refused(Reader):
    message: str

    def describe(self) -> SourceInfo:
        raise Unreadable(self.message)

    def frames(self, start: Mark) -> Frames:
        raise Unreadable(self.message)


class InfraTec(_Refused):
    """The reader that names InfraTec's files, and refuses them."""

    message = _refusal("an InfraTec IRB file", "InfraTec's IRBIS")


class Fluke(_Refused):
    """The reader that names Fluke's files, and refuses them."""

    message = _refusal("a Fluke IS2 or IS3 file", "Fluke's SmartView or Connect")


class UniTOrBmp(Bmp):
    """The reader of BMP images, which names those that UNI-T's cameras add their data to."""

    def describe(self) -> SourceInfo:
        return SourceInfo(kind=_UNI_T, frame_count=1) if self._is_uni_t() else super().describe()

    def frames(self, start: Mark) -> Frames:
        if self._is_uni_t():
            self.source.warn_once(_preview_only(_UNI_T, "UNI-T's PC software"))
        return super().frames(start)

    def _is_uni_t(self) -> bool:
        """After the picture it has a byte for each pixel, a palette and a few settings."""
        with self.path.open("rb") as file:
            head = file.read(30).ljust(30, b"\0")
        offset, width, height, bits = struct.unpack("<10xI4xii2xH", head)
        end = offset + (width * bits + 31) // 32 * 4 * abs(height)
        settings = self.path.stat().st_size - end - width * abs(height) - _UNI_T_PALETTE_BYTES
        return 5 <= settings <= 1024
