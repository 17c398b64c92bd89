"""One image topic of a bag as frames."""

import contextlib
import functools
import importlib.util
import re
from collections.abc import Iterator
from typing import Any

import av
from numpy.typing import NDArray

from streamer import meta
from streamer.capture.files.bags.mcap import McapStorage
from streamer.capture.files.bags.ros1 import Ros1Storage
from streamer.capture.files.bags.sqlite import SqliteStorage
from streamer.capture.files.bags.storage import DAMAGED, Entry, Fetch, Storage
from streamer.capture.files.camera_words import CameraWords
from streamer.capture.files.timed import TimedReader, as_capture_time, forward_times, usual_rate
from streamer.capture.files.unreadable import Unreadable, listed
from streamer.capture.footage import Frames, Mark
from streamer.capture.source import SourceInfo
from streamer.frame import Frame

_THERMAL = r"(?i)therm|lwir|mwir|boson|lepton|optris"


class Bag(TimedReader):
    """The reader of a bag. Frames are paced by when they were recorded."""

    storage_class: type[Storage]

    def describe(self) -> SourceInfo:
        return SourceInfo(
            kind=self._storage.kind,
            fps=usual_rate(self._times),
            frame_count=len(self._entries),
            details={"topic": listed([self._topic]), "image_topics": listed(self._storage.entries)},
        )

    def media_times(self) -> list[float]:
        return self._times

    def capture_time(self, number: int) -> int:
        message = None
        with contextlib.suppress(Unreadable), self._storage.open() as fetch:
            message = self._message(fetch, self._entries[number])
        return _capture_time(message, self._entries[number])

    def arrays(self, every: int) -> Iterator[NDArray[Any]]:
        from streamer.capture.files.bags.messages import pixels_of

        with self._storage.open() as fetch:
            for entry in self._entries[::every]:
                with contextlib.suppress(Unreadable):
                    if hasattr(message := self._message(fetch, entry), "encoding"):
                        yield pixels_of(message)

    def frames(self, start: Mark) -> Frames:
        words = CameraWords(self.source)
        if self.source.options.topic is None and len(self._storage.entries) > 1:
            self.source.warn_once(
                f"the topic {listed([self._topic])} is read; "
                f"--topic chooses from {listed(self._storage.entries)}"
            )
        with self._storage.open() as fetch:
            for number in range(self.pass_over_earlier(start), len(self._entries)):
                try:
                    message = self._message(fetch, self._entries[number])
                    frame = self._frame(message, words)
                except Unreadable as error:
                    self.lose(str(error))
                    continue
                frame.time_ns = _capture_time(message, self._entries[number])
                meta.MEDIA_TIME.set(frame, self._times[number])
                yield frame
        if not self._storage.is_whole:
            self.lose(f"{DAMAGED}; {len(self._entries)} images were found in it", 0)

    def _message(self, fetch: Fetch, entry: Entry) -> Any:
        from streamer.capture.files.bags.messages import decode

        return decode(fetch(entry), self._storage.channels[entry.channel])

    def _frame(self, message: Any, words: CameraWords) -> Frame:
        from streamer.capture.files.bags.messages import UYVY, YUYV, picture_of, pixels_of

        if not hasattr(message, "encoding"):
            return Frame(raw=self.source.heat.from_video(picture_of(message)))
        pixels = pixels_of(message)
        if message.encoding in YUYV + UYVY:
            if frame := words.from_yuyv(pixels.view("<u2")[..., 0]):
                return frame
            if message.width % 2:
                raise Unreadable("the bag has YUV images of an odd width")
            pairs = pixels if message.encoding in YUYV else pixels[..., ::-1].copy()
            picture = av.VideoFrame.from_ndarray(pairs, "yuyv422")
            return Frame(raw=self.source.heat.from_video(picture))
        is_words = pixels.ndim == 2 and pixels.dtype == "<u2"
        return (words.frame(pixels) if is_words else None) or self.frame_of(pixels)

    @functools.cached_property
    def _storage(self) -> Storage:
        if importlib.util.find_spec("rosbags") is None:
            raise Unreadable(
                f"to read this {self.storage_class.kind}, install this package's extra [ros]: "
                "pip install 'thermal-streamer[ros]'"
            )
        return self.storage_class(self.path)

    @functools.cached_property
    def _topic(self) -> str:
        topics, wanted = [*self._storage.entries], self.source.options.topic
        if not topics and not self._storage.is_whole:
            raise Unreadable(f"{DAMAGED}, and no image was found in it")
        if not topics:
            others = sorted({f"{c.topic} ({c.type})" for c in self._storage.channels.values()})
            raise Unreadable(
                "it has no sensor_msgs Image or CompressedImage messages; "
                f"its topics are: {listed(others) or 'none'}"
            )
        if wanted is not None:
            if not (chosen := [name for name in topics if name.strip("/") == wanted.strip("/")]):
                raise Unreadable(f"it has no images on {wanted!r}; choose from {listed(topics)}")
            return chosen[0]
        chosen = [name for name in topics if re.search(_THERMAL, name)] or topics
        chosen = [
            name for name in chosen if name.removesuffix("/compressed") not in {*chosen} - {name}
        ]
        if len(chosen) > 1:
            raise Unreadable(
                f"it has several image topics; choose with --topic from {listed(topics)}"
            )
        return chosen[0]

    @functools.cached_property
    def _entries(self) -> list[Entry]:
        return sorted(self._storage.entries[self._topic])

    @functools.cached_property
    def _times(self) -> list[float]:
        first = self._entries[0].time_ns
        stamps = [(entry.time_ns - first) / 1e9 for entry in self._entries]
        return forward_times(stamps, self.source.options.fps)


class Ros1Bag(Bag):
    """The reader of ROS 1's `.bag` files."""

    storage_class = Ros1Storage


class Ros2Bag(Bag):
    """The reader of ROS 2's `.db3` files."""

    storage_class = SqliteStorage


class Mcap(Bag):
    """The reader of `.mcap` files that hold ROS messages."""

    storage_class = McapStorage


def _capture_time(message: Any, entry: Entry) -> int:
    """The camera's stamp, or else the recorder's."""
    stamp = message.header.stamp if message else None
    own = as_capture_time(stamp.sec * 10**9 + stamp.nanosec) if stamp else 0
    return own or as_capture_time(entry.time_ns)
