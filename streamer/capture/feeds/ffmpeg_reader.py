"""Passes on the video and KLV of an input that FFmpeg has opened."""

import time
from collections.abc import Callable
from typing import Any

from av.container import InputContainer

from streamer.capture.containers import open_input
from streamer.capture.feeds import problems
from streamer.capture.feeds.inbox import CodedPicture, FeedTrack, Inbox
from streamer.capture.feeds.listening import RECEIVE_BYTES
from streamer.capture.feeds.syntax import EntryPoint
from streamer.errors import SourceError

# Streams only. Playlists would let a sender direct us to any other address.
STREAM_FORMATS = "mpjpeg,mjpeg,jpeg_pipe,mpegts,mpeg,flv,live_flv,h264,hevc,mpegvideo,m4v"
# RTSP describes its streams up front. Elsewhere probing has to meet them, and it lasts this long
# (in microseconds) only when a stream is announced and never sent.
NO_PROBE = {"probesize": "32", "analyzeduration": "1"}
SHORT_PROBE = {"analyzeduration": "500000"}
LONG_PROBE = {"analyzeduration": "3000000"}
# The delay is in microseconds, and is waited only for a packet that is out of order.
RTP_OPTIONS = {"max_delay": "30000", "buffer_size": str(RECEIVE_BYTES)}

_LOW_DELAY = {"fflags": "-genpts", "fpsprobesize": "0", "tcp_nodelay": "1"}
# The others, such as MJPEG over HTTP, have no clock of their own, and FFmpeg makes one up.
_TIMED_FORMATS = ("rtsp", "sdp", "flv", "live_flv", "mpegts", "mpeg")
_FLUSH_SECONDS = 0.5  # a picture this close to the input's end was handed over because of it


def open_stream(
    url: str, options: dict[str, str], to_open: float, to_read: float, **settings: Any
) -> InputContainer:
    timeout = (to_open, to_read)
    return open_input(url, container_options=_LOW_DELAY | options, timeout=timeout, **settings)


def pass_on(
    container: InputContainer,
    inbox: Inbox,
    stopped: Callable[[], bool],
    *,
    lossy: bool = False,
    rescued: bool = False,
) -> None:
    # A stream that is announced and never sent has no size.
    video = max(
        container.streams.video, key=lambda s: bool(s.codec_context and s.codec_context.width)
    )
    if video.codec_context is None:
        raise SourceError("cannot decode this video; send H.264, H.265 or MJPEG")
    codec = video.codec_context
    tick = float(video.time_base or 0) if container.format.name in _TIMED_FORMATS else 0
    track = FeedTrack(
        codec.name, codec.extradata, tick, lossy, hides_losses=lossy, probed=True, rescued=rescued
    )
    intra_only = codec.codec.intra_only
    klv = {stream.index for stream in container.streams.data if stream.name == "klv"}
    last_video, seems_whole = time.monotonic(), False
    jpeg_ends = _JpegEnds() if codec.name == "mjpeg" else None
    try:
        for packet in container.demux():  # every stream, or audio alone would keep us in there
            if stopped():
                return
            if packet.stream_index == video.index and packet.size:
                last_video = time.monotonic()
                entry = EntryPoint.INTRA if packet.is_keyframe or intra_only else EntryPoint.NONE
                is_cut = jpeg_ends is not None and jpeg_ends.is_missing(bytes(packet))
                damaged = is_cut or (lossy and packet.is_corrupt)
                inbox.put(CodedPicture(track, packet, entry, damaged=damaged))
                seems_whole = not damaged
            elif packet.stream_index in klv and packet.size:
                inbox.put_klv(bytes(packet))
            if time.monotonic() - last_video > inbox.patience:
                raise SourceError(problems.NO_VIDEO)
            if rescued and inbox.progress.is_stuck:
                raise SourceError("video arrives, but it cannot be decoded")
    except IndexError:  # PyAV raises it at the end, if a stream has been added since the start
        return
    finally:
        # At the end FFmpeg hands over what it has of a picture, and H.265's decoder takes any part.
        is_flushed = time.monotonic() - last_video < _FLUSH_SECONDS and not stopped()
        has_lengths = container.format.name in ("flv", "live_flv")
        if is_flushed and seems_whole and codec.name == "hevc" and not has_lengths:
            inbox.faults["damaged_frames"] += 1


class _JpegEnds:
    """Notices a JPEG that was cut short, which FFmpeg's decoder shows without a word."""

    def __init__(self) -> None:
        self._are_marked = False  # some cameras never mark the end

    def is_missing(self, jpeg: bytes) -> bool:
        at = 2
        while b"\xff\xe0" <= jpeg[at : at + 2] <= b"\xff\xef":  # a thumbnail has an end too
            at += 2 + int.from_bytes(jpeg[at + 2 : at + 4])
        has_end = jpeg.find(b"\xff\xd9", at) >= 0
        self._are_marked |= has_end
        return self._are_marked and not has_end
