"""Decodes one track with no added delay, never falls far behind, and counts what may be wrong."""

import time
from typing import NamedTuple

import av
from av.codec.context import Flags

from streamer.capture.feeds.cadence import Cadence
from streamer.capture.feeds.damage import DamageSpread
from streamer.capture.feeds.frame_numbers import FrameNumbers
from streamer.capture.feeds.inbox import CodedPicture, FeedTrack, Inbox
from streamer.capture.feeds.syntax import EntryPoint, h264_parameter_sets
from streamer.errors import SourceError
from streamer.frame import MAX_PIXELS

MAX_LAG = 0.5  # seconds; catching up costs every frame up to the next key frame
_FRESH = 0.1
_MAX_KEY_WAIT = 10  # some encoders refresh gradually and never send one
_MAX_KEPT, _MAX_KEPT_BYTES = 300, 16 * 2**20


class _Outcome(NamedTuple):
    """What came of decoding one picture."""

    picture: CodedPicture
    frames: list[av.VideoFrame]
    faulty: bool


class Decoder:
    """The decoder of one track, with the count of its lost, late and damaged frames."""

    def __init__(self, track: FeedTrack, inbox: Inbox) -> None:
        self.track = track
        self.cadence = Cadence()
        self.is_good = False  # whether the latest picture gave a frame with no known fault
        self._inbox = inbox
        self._context = _open(track.codec, track.extradata)
        self._max_lag = _FRESH if self._context.codec.intra_only else MAX_LAG
        self._damage = DamageSpread()
        self._numbers = FrameNumbers(track.extradata) if track.codec == "h264" else None
        self._started = False
        self._discarded = 0
        self._behind_since: float | None = None
        self._kept: list[av.Packet] = []  # an unbroken run from a key picture on, or none
        self._kept_bytes = 0
        self._latest_key = 0  # its place among those
        self._withheld: _Outcome | None = None  # until it is known whether its picture was whole
        self._parameter_sets = b""  # the latest that came in the stream

    def decode(self, picture: CodedPicture) -> list[tuple[int, av.VideoFrame]]:
        """The frames that this picture completes, each with the number lost just before it."""
        withheld, self._withheld = self._withheld, None
        if picture.amends and not picture.lost_before:
            return self._amend(picture, withheld)
        return (self._pass_on(*withheld) if withheld else []) + self._decode_new(picture)

    def _decode_new(self, picture: CodedPicture) -> list[tuple[int, av.VideoFrame]]:
        self._discarded += picture.lost_before
        if self._must_discard(picture):
            self._discarded += 1
            self._damage.start(by_loss=True)
            self._kept = []
            return []
        damage = self._damage
        if picture.entry == EntryPoint.INTRA and self.track.codec == "h264":
            self._parameter_sets = (
                h264_parameter_sets(bytes(picture.packet)) or self._parameter_sets
            )
            if damage.is_active and self._started and not picture.damaged:
                self._start_over()
        damage.advance_to(picture, self._context.has_b_frames)
        if self._numbers and self._numbers.skips(bytes(picture.packet)):
            self._note_missing(picture)
        self._keep(picture)
        try:
            frames = self._context.decode(picture.packet)
            self._started |= bool(frames) or picture.entry == EntryPoint.INTRA
            faulty = any(frame.is_corrupt for frame in frames)
        except av.FFmpegError:
            frames, faulty = [], True
        faulty |= picture.cut_short
        if faulty and picture.on_hint and not damage.is_active and not picture.after_gap:
            self._withheld = _Outcome(picture, frames, faulty)
            return []
        return self._pass_on(picture, frames, faulty)

    def _pass_on(
        self, picture: CodedPicture, frames: list[av.VideoFrame], faulty: bool
    ) -> list[tuple[int, av.VideoFrame]]:
        if faulty:
            self._damage.start(by_loss=picture.after_gap)
            self._discarded += self._started and not frames  # joining in mid-run is no fault
        decoded = [(self._lost_before(frame, picture), frame) for frame in frames]
        missing = sum(lost for lost, _ in decoded)
        if picture.after_gap or picture.damaged:
            self._inbox.has_lost_video |= self._started and (faulty or missing > 0)
            self._judge_gap(picture, bool(frames))
        elif self.track.hides_losses and missing and not self._were_never_encoded(missing):
            self._note_missing(picture)
        self._count(picture, frames, faulty)
        return decoded

    def _were_never_encoded(self, missing: int) -> bool:
        """A busy sender skips frames before its encoder, which harms none that follow."""
        numbers = self._numbers
        return bool(numbers and not self._context.has_b_frames and numbers.would_show(missing))

    def _start_over(self) -> None:
        """After an error, FFmpeg's H.264 decoder leaves a trace of it in the next key frame."""
        if self._parameter_sets and not self._context.has_b_frames:
            self._context = _open(self.track.codec, self._parameter_sets)

    def _judge_gap(self, picture: CodedPicture, gave_frames: bool) -> None:
        """Senders skip numbers too, so a gap is no loss if the time stamps show that all came."""
        in_step = gave_frames and self.cadence.is_in_step and not self._context.has_b_frames
        if in_step and not picture.damaged:
            self._inbox.harmless_gaps += 1
        else:
            self._inbox.harmless_gaps = 0
            self._note_missing(picture)

    def _note_missing(self, picture: CodedPicture) -> None:
        if picture.entry != EntryPoint.INTRA:
            self._damage.start(by_loss=True)

    def _count(self, picture: CodedPicture, frames: list[av.VideoFrame], faulty: bool) -> None:
        damage = self._damage
        wrong = sum(map(damage.affects, frames)) if frames else faulty and self._started
        if wrong:
            self._inbox.faults["damaged_frames"] += wrong
        self.is_good = bool(frames) and not wrong
        if not damage.by_loss:
            key = picture.entry >= EntryPoint.REFRESH
            self._inbox.progress.note_decoded(self.is_good, damage.is_active, key, picture.arrived)

    def _must_discard(self, picture: CodedPicture) -> bool:
        now = time.monotonic()
        lag = now - picture.arrived
        if self._behind_since is None:
            if lag <= self._max_lag and not picture.lost_before:
                return False
            self._behind_since = now
        if lag <= _FRESH and (picture.entry or now - self._behind_since > _MAX_KEY_WAIT):
            self._behind_since = None
            return False
        self._inbox.faults["late_frames"] += 1
        return True

    def _keep(self, picture: CodedPicture) -> None:
        if picture.entry == EntryPoint.INTRA:
            # With B-frames, frames from before this key picture are still to come out.
            self._kept = self._kept[self._latest_key :] if self._context.has_b_frames else []
            self._latest_key = len(self._kept)
            self._kept_bytes = sum(packet.size for packet in self._kept)
        elif not self._kept:
            return
        self._kept.append(picture.packet)
        self._kept_bytes += picture.packet.size
        if len(self._kept) > _MAX_KEPT or self._kept_bytes > _MAX_KEPT_BYTES:
            self._kept = []

    def _amend(
        self, picture: CodedPicture, withheld: _Outcome | None
    ) -> list[tuple[int, av.VideoFrame]]:
        """Decode again from the key picture, so that no frame is wrong but one already shown."""
        if self._behind_since is not None:
            return []
        frames = self._decode_again(picture)
        if withheld:
            return self._pass_on(*withheld if frames is None else (picture, frames, False))
        if self._started and not self._damage.is_active:
            self._inbox.faults["damaged_frames"] += 1
        if frames is None:
            self._damage.start(by_loss=True)
        else:
            self._damage.undo_decoding_fault()
        return []

    def _decode_again(self, whole: CodedPicture) -> list[av.VideoFrame] | None:
        """The frames that the latest picture gives now that it is whole, or None after a fault."""
        if not self._kept:
            return None
        self._kept[-1] = whole.packet
        self._context.flush_buffers()
        self._start_over()
        faulty = whole.damaged
        try:
            for packet in self._kept:
                frames = self._context.decode(packet)
                faulty |= any(frame.is_corrupt for frame in frames)
        except av.FFmpegError:
            return None
        self._started = True
        return None if faulty else frames

    def _lost_before(self, frame: av.VideoFrame, picture: CodedPicture) -> int:
        stamp = None if frame.pts is None else frame.pts * self.track.tick
        missing = self.cadence.missing_before(stamp, picture.arrived)
        discarded, self._discarded = self._discarded, 0
        may_lose = self.track.lossy or picture.after_gap or self._damage.is_active
        return missing if missing and may_lose else discarded


def _open(codec: str, extradata: bytes | None) -> av.VideoCodecContext:
    try:
        context = av.CodecContext.create(codec, "r")
    except ValueError:
        raise SourceError(f"cannot decode {codec}; send H.264, H.265 or MJPEG") from None
    assert isinstance(context, av.VideoCodecContext)
    context.options = {"max_pixels": str(MAX_PIXELS)}
    # Frame threads hold frames back, and slice threads switch off error concealment.
    context.thread_count = 1
    if codec in ("h264", "hevc"):  # MPEG-2 would show B-frames out of order
        context.flags |= Flags.low_delay
    context.extradata = extradata
    try:
        context.open()
    except av.FFmpegError:
        context.extradata = None  # a wrong description; the stream may bring its own
    return context
