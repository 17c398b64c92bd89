"""TIFF, of one page or many."""

from collections.abc import Iterator

import cv2

from streamer.capture.files.reader import Reader, Unreadable
from streamer.capture.source import SourceInfo
from streamer.frame import Frame


class Tiff(Reader):
    def describe(self) -> SourceInfo:
        return SourceInfo(kind="TIFF", frame_count=cv2.imcount(str(self.path)))

    def frames(self) -> Iterator[Frame]:
        for index in range(cv2.imcount(str(self.path))):
            good, pages = cv2.imreadmulti(str(self.path), index, 1, flags=cv2.IMREAD_ANYDEPTH)
            if not good:
                raise Unreadable("the page is damaged")
            yield self.source.counts.frame(pages[0])
