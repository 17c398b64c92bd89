"""Video files, through FFmpeg."""

from collections.abc import Iterator

import av

from streamer.capture.files.orientation import orientation_of, upright
from streamer.capture.files.reader import Reader, Unreadable
from streamer.capture.luma import to_luma
from streamer.capture.source import SourceInfo
from streamer.frame import Frame

# Only containers that hold their own data. Playlists would make FFmpeg open other files and URLs.
_CONTAINERS = "mov,matroska,avi,mpegts,mpeg,flv,asf,nut,gif,yuv4mpegpipe,h264,hevc"


class Video(Reader):
    def describe(self) -> SourceInfo:
        with self._open() as container:
            stream = container.streams.video[0]
            rate = stream.average_rate or stream.guessed_rate
            return SourceInfo(
                kind="video", fps=float(rate) if rate else None, frame_count=stream.frames or None
            )

    def frames(self) -> Iterator[Frame]:
        with self._open() as container:
            start = None
            for picture in container.decode(video=0):
                frame = Frame(raw=upright(to_luma(picture), orientation_of(picture)))
                if picture.time is not None:
                    start = picture.time if start is None else start
                    frame.meta["media_time"] = picture.time - start
                yield frame

    def _open(self) -> av.container.InputContainer:
        try:
            return av.open(f"file:{self.path}", container_options={"format_whitelist": _CONTAINERS})
        except av.FFmpegError as error:
            raise Unreadable("not an image or a video that can be read") from error
