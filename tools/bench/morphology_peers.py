"""The morphological methods as a capable user writes them with OpenCV and scikit-image.

They keep their elements and buffers from frame to frame, and stay in the image's type with
saturating arithmetic wherever that is exact.
"""

from typing import Any

import cv2
import numpy as np

from streamer.frame import Image


def _square(radius: int) -> Any:
    return np.ones((2 * radius + 1,) * 2, np.uint8)


def _disk(radius: int) -> Any:
    y, x = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    return (x * x + y * y <= radius * radius + 1).astype(np.uint8)


class _Peer:
    def __init__(self, like: Image) -> None:
        self.like = like
        self.depth, self.wide_depth, self.wide_type = (
            (cv2.CV_8U, cv2.CV_16S, np.int16)
            if like.dtype == np.uint8
            else (cv2.CV_16U, cv2.CV_32S, np.int32)
        )

    def planes(self, count: int, dtype: Any = None) -> list[Any]:
        return [np.empty_like(self.like, dtype) for _ in range(count)]


class Tophat(_Peer):
    """Incremental: each scale's erosion is the last one's, eroded by 3×3."""

    def __init__(self, like: Image, scales: int = 8) -> None:
        super().__init__(like)
        self.inner, self.outers = _square(1), [_square(7 + i) for i in range(scales)]
        self.buffers, self.sides = self.planes(6), self.planes(2, self.wide_type)

    def __call__(self, image: Image) -> Image:
        *shrunk, hat, step, hats, steps = self.buffers
        for side, bright in zip(self.sides, (True, False), strict=True):
            shrink, grow = (cv2.erode, cv2.dilate) if bright else (cv2.dilate, cv2.erode)
            source = image
            for scale, outer in enumerate(self.outers):
                source = shrink(source, self.inner, shrunk[scale % 2])
                grow(source, outer, hat)
                cv2.subtract(*((image, hat) if bright else (hat, image)), hat)
                if scale == 0:
                    hats[:], step[:], steps[:] = hat, hat, 0
                else:
                    cv2.add(hats, hat, hats)
                    cv2.add(steps, cv2.subtract(hat, step, step), steps)
            cv2.add(hats, steps, side, dtype=self.wide_depth)
        detail = cv2.subtract(self.sides[0], self.sides[1], self.sides[0])
        # OpenCV rounds to the nearest; the offset turns that into rounding down.
        return cv2.addWeighted(image, 1, detail, 0.35, -0.475, dtype=self.depth)


class Mmce(_Peer):
    def __init__(self, like: Image) -> None:
        super().__init__(like)
        self.disks = [_disk(radius) for radius in range(1, 8)]
        self.buffers, self.sides = self.planes(5), self.planes(2, self.wide_type)

    def hat(self, image: Image, disk: Any, bright: bool, out: Image) -> None:
        shrink, grow = (cv2.erode, cv2.dilate) if bright else (cv2.dilate, cv2.erode)
        cv2.absdiff(image, grow(shrink(image, disk, self.buffers[0]), disk, out), out)

    def __call__(self, image: Image) -> Image:
        _, hat, last, hats, steps = self.buffers
        for side, bright in zip(self.sides, (True, False), strict=True):
            self.hat(image, self.disks[0], bright, last)
            hats[:], steps[:] = last, 0
            for disk in self.disks[1:]:
                self.hat(image, disk, bright, hat)
                cv2.max(hats, hat, hats)
                cv2.max(steps, cv2.subtract(hat, last, last), steps)
                hat, last = last, hat
            cv2.add(hats, steps, side, dtype=self.wide_depth)
        detail = cv2.subtract(self.sides[0], self.sides[1], self.sides[0])
        return cv2.add(image, detail, dtype=self.depth)


class GrMmce(Mmce):
    def hat(self, image: Image, disk: Any, bright: bool, out: Image) -> None:
        from skimage.morphology import reconstruction

        shrink, method = (cv2.erode, "dilation") if bright else (cv2.dilate, "erosion")
        out[:] = reconstruction(shrink(image, disk), image, method)
        cv2.absdiff(image, out, out)


class Toggle(_Peer):
    def __init__(self, like: Image, outer_step: int = 4) -> None:
        super().__init__(like)
        self.disks = [(_disk(i), _disk(outer_step * i)) for i in range(1, 6)]
        self.buffers, (self.detail,) = self.planes(7), self.planes(1, self.wide_type)

    def __call__(self, image: Image) -> Image:
        now, spare, below, above, mask, most_lost, most_gained = self.buffers
        now[:], most_lost[:], most_gained[:] = image, 0, 0
        for inner, outer in self.disks:
            cv2.subtract(now, cv2.dilate(cv2.erode(now, inner, spare), outer, below), below)
            cv2.subtract(cv2.erode(cv2.dilate(now, inner, spare), outer, above), now, above)
            lost = np.multiply(below, below > above, out=spare)
            gained = np.multiply(above, above > below, out=mask)
            cv2.add(cv2.subtract(now, lost, now), gained, now)
            cv2.max(most_lost, lost, most_lost)
            cv2.max(most_gained, gained, most_gained)
        # With equal weights, the sums of losses and gains collapse to the overall change.
        detail = cv2.subtract(image, now, self.detail, dtype=self.wide_depth)
        detail += most_lost
        detail -= most_gained
        return cv2.addWeighted(image, 0.6, detail, 1.5, -0.45, dtype=self.depth)
