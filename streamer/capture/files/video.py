"""Video files, through FFmpeg."""

import contextlib
import math
from collections.abc import Iterator
from typing import cast

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from streamer import meta
from streamer.capture.containers import open_input
from streamer.capture.files.camera_words import CameraWords
from streamer.capture.files.clock import Clock
from streamer.capture.files.orientation import orientation_of, upright
from streamer.capture.files.reader import Reader
from streamer.capture.files.unreadable import Unreadable, check_size
from streamer.capture.files.video_seek import VideoSeeker
from streamer.capture.footage import Extent, Frames, Mark
from streamer.capture.position import PositionTrack
from streamer.capture.source import SourceInfo
from streamer.frame import MAX_PIXELS, Frame

# Only containers that hold their own data. Playlists would make FFmpeg open other files and URLs.
_CONTAINERS = (
    "mov,matroska,avi,mpegts,mpeg,flv,asf,nut,mxf,ogg,ivf,gif,apng,yuv4mpegpipe,"
    "h264,hevc,m4v,mpegvideo,mjpeg,jpeg_pipe"
)
_LIMIT = {"max_pixels": str(MAX_PIXELS)}
_BROKEN = (av.FFmpegError, IndexError)  # PyAV raises IndexError for a stream that is new
_LONGEST_TS_STEP = 10  # seconds; a transport stream's clock may jump, as where two are joined


class Video(Reader):
    """The reader of any video that FFmpeg decodes."""

    def describe(self) -> SourceInfo:
        with self._open() as container:
            stream = _picture_stream(container)
            return SourceInfo(
                kind="video",
                fps=_rate(stream),
                frame_count=stream.frames or None,
                details={"codec": stream.codec_context.name},
            )

    def extent(self) -> Extent:
        with self._open() as container:
            seeker = _seeker(container, _picture_stream(container))
            with contextlib.suppress(*_BROKEN):
                seeker.packets_from(math.inf)
            return Extent(Mark(), Mark(seeker.seconds), range(seeker.passed))

    def frames(self, start: Mark) -> Frames:
        if start.time_ns:  # video has no capture times
            self.source.pass_over(len(self.extent().indices))
            return
        with self._open() as container:
            stream = _picture_stream(container)
            seeker = _seeker(container, stream)
            track = PositionTrack(self.source, self.path)
            origin = float((stream.start_time or 0) * (stream.time_base or 0))
            klv = _klv_streams(container)
            orientation, words = None, CameraWords(self.source)
            for picture in self._pictures(stream, seeker, track, origin, start.seconds):
                check_size(picture.width, picture.height)
                stamp = seeker.stamp(picture)
                if orientation is None and seeker.key:
                    if seeker.precedes(picture, seeker.key):
                        continue
                    seeker.clock.resume(seeker.stamp(seeker.key), stamp)
                orientation = orientation or orientation_of(picture)
                media_time = seeker.clock.time_of(stamp)
                found = track.meta_at(media_time if stamp is None or not klv else stamp - origin)
                if media_time < start.seconds:
                    self.source.pass_over(1)
                    continue
                frame = words.from_video(picture, stream.codec_context.name)
                frame = frame or Frame(raw=self.source.heat.from_video(picture))
                assert frame.raw is not None
                frame.raw = upright(frame.raw, orientation)
                frame.meta |= {meta.MEDIA_TIME.name: media_time, **found}
                yield frame

    def _pictures(
        self,
        stream: av.VideoStream,
        seeker: VideoSeeker,
        track: PositionTrack,
        origin: float,
        start: float,
    ) -> Iterator[av.VideoFrame]:
        container = cast(InputContainer, stream.container)
        stream.codec_context.options = dict(_LIMIT)
        klv = [data.index for data in _klv_streams(container)]
        packets, reached, broken = 0, 0.0, False

        def seconds_of(packet: av.Packet) -> float | None:
            ticks = packet.pts
            return None if ticks is None else float(ticks * (packet.time_base or 0)) - origin

        def add_position(packet: av.Packet) -> None:
            if packet.stream_index in klv:
                track.add_packet(bytes(packet), seconds_of(packet))

        try:
            rest = seeker.packets_from(start, add_position if klv else None)
            self.source.pass_over(seeker.passed)
            for packet in rest:
                if self.source.closed.is_set():
                    return
                duration = float((packet.duration or 0) * (packet.time_base or 0))
                reached = max(reached, (seconds_of(packet) or 0) + duration)
                add_position(packet)
                if packet.stream_index == stream.index:
                    packets += 1
                    yield from self._decode(stream, packet)
        except _BROKEN:
            broken = True
        yield from self._decode(stream, None)
        missing = _missing_frames(container, stream, seeker.unread + packets, origin + reached)
        if missing or broken:
            self.lose(f"the video is damaged or cut short after {reached:.1f} s", missing)

    def _decode(self, stream: av.VideoStream, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            pictures = stream.decode(packet)
        except av.FFmpegError:
            self.lose("the video has frames that are too damaged to decode")
            return []
        if any(picture.is_corrupt for picture in pictures) or (packet and packet.is_corrupt):
            self.lose("the video has damaged frames, which are shown as they decode", 0)
        return pictures

    def _open(self) -> InputContainer:
        try:
            return open_input(
                f"file:{self.path}",
                options=dict(_LIMIT),
                container_options={"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"},
            )
        except av.FFmpegError as error:
            raise Unreadable(
                "this is no image, video or radiometric file that can be read; "
                "it may be damaged, or its recording was never finished; "
                "if it holds headerless frames, give --frame-size"
            ) from error


def _seeker(container: InputContainer, stream: av.VideoStream) -> VideoSeeker:
    jumps = container.format.name in ("mpegts", "mpeg")
    clock = Clock(_rate(stream), _LONGEST_TS_STEP if jumps else math.inf)
    return VideoSeeker(container, stream, clock)


def _picture_stream(container: InputContainer) -> av.VideoStream:
    streams = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not streams:
        raise Unreadable("the file has no video in it")
    stream = max(streams, key=lambda stream: bool(stream.disposition & Disposition.default))
    if stream.codec_context is None:
        raise Unreadable("there is no decoder for this video; convert it to H.264 or FFV1")
    return stream


def _klv_streams(container: InputContainer) -> list[Stream]:
    return [stream for stream in container.streams.data if stream.name == "klv"]


def _rate(stream: av.VideoStream) -> float | None:
    rates = [stream.average_rate, stream.guessed_rate]
    if stream.container.format.name != "mov,mp4,m4a,3gp,3g2,mj2":  # only there is it measured
        rates.reverse()
    return next((float(rate) for rate in rates if rate and 0 < rate <= 10_000), None)


def _missing_frames(
    container: InputContainer, stream: av.VideoStream, packets: int, end: float
) -> int:
    """How much less there was than the header promised."""
    name = container.format.name
    if name.startswith("mov"):
        return max(0, len(stream.index_entries) - packets)
    if name == "avi":  # its count includes empty slots for frames that were never captured
        promised = float(stream.frames * (stream.time_base or 0))
    elif name.startswith("matroska"):
        promised = (container.duration or 0) / av.time_base
    else:
        return 0
    missing = (promised - end) * packets / end if end > 0 else 0
    return round(missing) if missing > 1.5 else 0
