"""Sorts a subscriber's messages into tracks, and decides whether frames are pushed or pulled.

Pushed frames are quickest, and a relay carries them once for everybody. But on a link too thin
for them they queue and grow old, so then the subscriber asks for one frame at a time. No I/O here.
"""

import logging
import math
from collections import deque
from collections.abc import Callable

from streamer.frame import MAX_PIXELS
from streamer.wire.messages import (
    FrameHeader,
    Header,
    MalformedMessage,
    Message,
    Part,
    Status,
    Video,
)
from streamer.wire.requests import Request
from streamer.wire.tracks import Gap, LatestTrack, OrderedTrack, Parts, Track, header_of, size_of

log = logging.getLogger(__name__)

MAX_STREAMS = 2000
STALE_SECONDS = 0.25
GONE_SECONDS = 2.0  # eight statuses have not come
_HOPELESS_SECONDS = 1.0  # of queued video, which is then quicker thrown away than waited for
_MAX_TRIAL_FRAMES = 2000
_MAX_LEFT_OVER_BYTES = 256 * 2**20


class Reception:
    """All that one subscriber has heard, as a track for each stream."""

    def __init__(
        self,
        parts: list[Part],
        ordered: bool,
        now: float,
        on_malformed: Callable[[MalformedMessage], None] = lambda error: None,
    ) -> None:
        self.tracks: dict[str, Track] = {}
        self.pushed = ordered or "jpeg" not in parts  # who asks for JPEG expects a thin link
        self.congested = False  # old frames are queued on the way; reset once they are discarded
        self._parts = parts
        self._ordered = ordered
        self._on_malformed = on_malformed
        self._flushed = -math.inf
        self._started = now
        self._resumed = -math.inf
        self._replaced: deque[tuple[str, str]] = deque(maxlen=MAX_STREAMS)
        self._contested: set[str] = set()
        self._left_over: deque[Parts | Gap] = deque()  # of runs that others have replaced
        self._left_over_bytes = 0
        self._video_pixels: dict[str, int] = {}  # of each stream's largest picture
        self._trial_frames = 30
        self._quick_frames = 0

    def hear(self, message: Message, now: float) -> None:
        track = self._track_for(message.header, now)
        if track is None:
            return
        if isinstance(message.header, Video):
            self._reserve_decoder(message.header)
        was_lacking = track.lacking
        track.hear(message, now)
        if track.lacking and not was_lacking:
            log.warning("%s", _too_old(track))
        if now - track.lag > self._resumed:
            track.note_arrival(message, now)
        if isinstance(track, LatestTrack) and isinstance(message.header, FrameHeader):
            if "video" in self._parts:
                self._judge_video(track, now)
            else:
                self._judge_link(track, message)
            if now - track.lag < self._resumed - STALE_SECONDS:
                track.discard()

    def resume(self, now: float) -> None:
        """This process was frozen until now: what it holds is old, and silence proves nothing."""
        self._resumed = now
        for track in self.tracks.values():
            if isinstance(track, LatestTrack):
                track.discard()

    def abandon_stranded(self, now: float) -> bool:
        """Give up the frames that departed publishers still owe. Returns whether there were any."""
        if now - self._resumed < GONE_SECONDS:
            return False
        stranded = [t for t in self.tracks.values() if t.is_stranded(now - GONE_SECONDS)]
        for track in stranded:
            track.abandon()
        return bool(stranded)

    def requests(self, now: float) -> list[Request]:
        if self._ordered:
            tracks = [t for t in self.tracks.values() if isinstance(t, OrderedTrack)]
            behind = max((t.behind for t in tracks if now - t.heard < GONE_SECONDS), default=0)
            # Far behind, pushed frames would only be thrown away, and crowd out the replays.
            self.pushed = behind < (2 if self.pushed else 0.5)
        served = (track for track in self.tracks.values() if not track.lacking)
        return [ask for track in served for ask in track.requests(now, self.pushed)]

    def refusal(self) -> str | None:
        """Why no frame will come, if no publisher has the form that was asked for."""
        tracks = list(self.tracks.values())
        return _too_old(tracks[0]) if tracks and all(t.lacking for t in tracks) else None

    def take(self) -> Parts | Gap | None:
        if self._left_over:
            left = self._left_over.popleft()
            self._left_over_bytes -= 0 if isinstance(left, Gap) else size_of(left)
            return left
        for name, track in self.tracks.items():
            if (item := track.take()) is not None:
                if not isinstance(item, Gap):
                    self.tracks[name] = self.tracks.pop(name)  # the others' turn comes first
                return item
        return None

    def states(self, stream: str | None) -> set[str]:
        """How the streams finished; "open" stands for any that has not, or is not yet heard of."""
        states = set() if self.tracks else {"open"}
        for track in self.tracks.values():
            if track.lacking and not self.refusal():
                continue  # it must not keep the others from ending
            status = track.status
            states.add(status.state if status and track.is_complete() else "open")
            if status and stream is None and not self.tracks.keys() >= set(status.streams):
                states.add("open")
        return states

    def _track_for(self, header: Header, now: float) -> Track | None:
        current = self.tracks.get(header.stream)
        if current and current.run == header.run:
            return current
        if current is None and len(self.tracks) >= MAX_STREAMS:
            raise MalformedMessage(f"more than {MAX_STREAMS} streams")
        seen_before = (header.stream, header.run) in self._replaced
        if current and seen_before and now - current.heard < GONE_SECONDS:
            if header.stream not in self._contested:
                self._contested.add(header.stream)
                log.warning("two publishers have a stream '%s'; rename one (--name)", header.stream)
            return None
        if current:
            self._replaced.append((current.stream, current.run))
            if self._ordered:
                self._keep_left_over(current)
        self.tracks[header.stream] = self._new_track(header, now, seen_before)
        return self.tracks[header.stream]

    def _reserve_decoder(self, header: Video) -> None:
        """A decoder keeps whole pictures, however few bytes they came in."""
        pixels = header.width * header.height
        if (more := pixels - self._video_pixels.get(header.stream, 0)) > 0:
            if sum(self._video_pixels.values()) + more > MAX_PIXELS:
                raise MalformedMessage(
                    f"the video of all streams is past the limit of {MAX_PIXELS // 2**20} "
                    "megapixels; subscribe to one stream at a time"
                )
            self._video_pixels[header.stream] = pixels

    def _keep_left_over(self, track: Track) -> None:
        """A publisher can restart any number of times while the consumer takes nothing."""
        track.abandon()
        items = list(iter(track.take, None))
        size = sum(size_of(item) for item in items if not isinstance(item, Gap))
        if not size or self._left_over_bytes + size <= _MAX_LEFT_OVER_BYTES:
            self._left_over += items
            self._left_over_bytes += size
            return
        gaps = [item if isinstance(item, Gap) else _gap_for(item) for item in items]
        count = sum(gap.count for gap in gaps)
        self._left_over.append(Gap(track.stream, gaps[0].first, gaps[-1].last, count))

    def _new_track(self, header: Header, now: float, seen_before: bool) -> Track:
        start = 0
        if seen_before or header.uptime > now - self._started:
            # The publisher is older than we are, so its earlier frames are not owed to us.
            assert isinstance(header, Status | FrameHeader)
            start = header.published if isinstance(header, Status) else header.seq
        if "video" in self._parts:
            from streamer.wire.video_tracks import LatestVideoTrack, OrderedVideoTrack

            if self._ordered:
                return OrderedVideoTrack(header, start, self._on_malformed)
            return LatestVideoTrack(header, self._on_malformed)
        if self._ordered:
            return OrderedTrack(header, self._parts, start)
        return LatestTrack(header, self._parts)

    def _judge_video(self, track: LatestTrack, now: float) -> None:
        if track.lag > STALE_SECONDS:
            track.discard()
        # Not at once again: the queue may be beyond a relay, where reconnecting does not reach.
        if track.lag > _HOPELESS_SECONDS and now - self._flushed > 3 * _HOPELESS_SECONDS:
            self.congested, self._flushed = True, now

    def _judge_link(self, track: LatestTrack, message: Message) -> None:
        if not message.is_reply:
            if track.lag > STALE_SECONDS:
                track.discard()
                if self.pushed:
                    self.pushed, self.congested, self._quick_frames = False, True, 0
                    self._trial_frames = min(2 * self._trial_frames, _MAX_TRIAL_FRAMES)
        elif not self.pushed:
            rate = sum(t.status.fps for t in self.tracks.values() if t.status)
            quick = rate > 0 and track.lag * rate < 0.5
            self._quick_frames = self._quick_frames + 1 if quick else max(self._quick_frames - 5, 0)
            self.pushed = self._quick_frames >= self._trial_frames


def _too_old(track: Track) -> str:
    form, option = ("H.264", "video") if "video" in track.lacking else ("packed frames", "compress")
    return (
        f"the publisher of '{track.stream}' is an older release, which cannot send {form}; "
        f"upgrade it, or leave out --{option} ({option}=True)"
    )


def _gap_for(parts: Parts) -> Gap:
    header = header_of(parts)
    return Gap(header.stream, header.index, header.index, 1)
