"""JPEG photographs, and the sensor counts that thermal cameras store inside them."""

from collections.abc import Callable

from streamer import meta
from streamer.capture.files import dji, flir_jpeg
from streamer.capture.files.exif import camera_name, dji_position
from streamer.capture.files.jpeg_parts import JpegParts, ThermalPhoto, parse_segments
from streamer.capture.files.makers import hti, infiray, unread
from streamer.capture.files.orientation import upright
from streamer.capture.files.picture_tags import jpeg_tags
from streamer.capture.files.reader import Reader
from streamer.capture.files.stills import DAMAGED, decode_picture, heat_of, read_picture
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import Frame, Image

# The first to find its data wins. DJI stays last: some of its photos are known only by a size.
_MAKERS: tuple[Callable[[JpegParts], ThermalPhoto | None], ...] = (
    flir_jpeg.find_photo,
    infiray.find_app_photo,
    hti.find_photo,
    unread.find_testo,
    unread.find_hikmicro,
    dji.find_photo,
)
_PLAIN = ThermalPhoto("JPEG image", None)


def find_photo(jpeg: JpegParts) -> ThermalPhoto:
    return next((photo for find in _MAKERS if (photo := find(jpeg))), _PLAIN)


class JpegFile(Reader):
    """The reader of JPEG photos, radiometric ones too."""

    def describe(self) -> SourceInfo:
        jpeg = parse_segments(read_picture(self.path))
        photo, camera = find_photo(jpeg), camera_name(jpeg.exif.tags)
        return SourceInfo(kind=photo.kind, camera=photo.camera or camera, frame_count=1)

    def extent(self) -> Extent:
        jpeg = parse_segments(read_picture(self.path))
        taken = Mark(time_ns=find_photo(jpeg).time_ns or jpeg.exif.time_ns)
        return Extent(taken, taken, range(1), timed=False)

    def frames(self, start: Mark) -> Frames:
        jpeg = parse_segments(read_picture(self.path))
        photo = find_photo(jpeg)
        if warning := photo.warning or (not photo.read and infiray.note_on_screenshot(self.path)):
            self.source.warn_once(warning)
        frame = photo.read(self.source) if photo.read else Frame(raw=self._picture(jpeg))
        assert frame.raw is not None
        height, width = frame.raw.shape
        if (height > width) == (jpeg.height > jpeg.width):  # else it is turned already
            frame.raw = upright(frame.raw, jpeg.exif.orientation)
        frame.time_ns = frame.time_ns or photo.time_ns or jpeg.exif.time_ns
        if position := meta.POSITION.get(frame) or jpeg.exif.position:
            meta.POSITION.set(frame, position | dji_position(jpeg.xmp))
        frame.tags = jpeg_tags(jpeg)
        yield frame

    def _picture(self, jpeg: JpegParts) -> Image:
        if not jpeg.scan or jpeg.data.find(b"\xff\xd9", jpeg.scan) < 0:
            raise Unreadable(DAMAGED)
        check_size(jpeg.width, jpeg.height)
        return heat_of(decode_picture(jpeg.data, "mjpeg"), jpeg_tags(jpeg), self.source)
