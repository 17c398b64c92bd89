"""What a publisher sends: a topic line, a JSON header line, then pixels. No I/O here."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias

import cv2
import msgspec
import numpy as np
from msgspec import Meta

from streamer.errors import UsageError
from streamer.frame import MAX_PIXELS, Frame, Image, size_problem
from streamer.meta import RUN, TARGETS
from streamer.radiometry import BasicCalibration, ExtendedCalibration, split_calibration
from streamer.status import Clip, ManualRecording, SinkHealth

VERSION = 1
MAX_HEADER_BYTES = 256 * 1024
MAX_MESSAGE_BYTES = 2 * MAX_PIXELS + MAX_HEADER_BYTES
MAX_NAME_LENGTH = 100
_ALIGNMENT = 16  # of the pixels within the message, so that they can be used where they lie

Whole: TypeAlias = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
Count: TypeAlias = Annotated[int, Meta(ge=0, le=2**62)]
Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Part: TypeAlias = Literal[
    "picture", "jpeg", "raw", "metrics", "packed-picture", "packed-raw", "video"
]

PLAIN_PARTS = ("picture", "jpeg", "raw", "metrics")  # which every release has
PACKED_PARTS = ("packed-picture", "packed-raw")
_RAW_PARTS = ("raw", "packed-raw")
_TARGET_COLUMNS = ("id", "x", "y", "width", "height", "score", "max_c")


class MalformedMessage(ValueError):
    """Something from a peer that is not a message of ours."""


class Header(msgspec.Struct, kw_only=True, tag_field="kind"):
    """The fields that every message has."""

    version: int = VERSION
    stream: Name
    run: Name  # new at each publisher start
    uptime: Annotated[float, Meta(ge=0, le=1e10)]  # seconds from that start to sending


class FrameHeader(Header, kw_only=True):
    """The fields that every part of a frame has."""

    seq: Count  # counts published frames, so a jump is a loss on the wire
    index: Count
    time_ns: Whole
    width: int
    height: int
    dtype: Literal["uint8", "uint16"]
    metrics: dict[str, Whole | float | None]
    meta: dict[str, Any]
    calibration: BasicCalibration | None = None
    extended_calibration: ExtendedCalibration | msgspec.UnsetType = msgspec.UNSET


class Picture(FrameHeader, tag="picture"):
    """The header of the enhanced picture."""


class Jpeg(FrameHeader, tag="jpeg"):
    """The header of the enhanced picture as JPEG."""


class Raw(FrameHeader, tag="raw"):
    """The header of the source's own pixels."""


class PackedPicture(FrameHeader, tag="packed-picture"):
    """The header of the enhanced picture, packed without loss."""


class PackedRaw(FrameHeader, tag="packed-raw"):
    """The header of the source's own pixels, packed without loss."""


class Video(FrameHeader, kw_only=True, tag="video"):
    """The header of the enhanced picture as H.264."""

    key: bool  # it builds on no other frame
    previous: Whole  # the seq of the frame that was encoded before it, or -1
    targets: list[list[Whole | float]] = []  # those of `meta`, as rows of `_TARGET_COLUMNS`


class Metrics(FrameHeader, tag="metrics"):
    """A frame's header, with no pixels."""


class Status(Header, kw_only=True, tag="status"):
    """A stream's state and counts, sent four times a second."""

    state: str = "starting"
    detail: str = ""
    published: Count = 0  # the next frame's seq
    oldest: Count = 0  # the lowest seq that can still be replayed
    last_index: Whole = -1
    fps: float = 0.0
    dropped: Count = 0
    faults: dict[str, Count] = {}
    enhancer: str = ""
    range: str = "auto"
    alarms: list[str] = []
    regions: dict[str, dict[str, Any]] = {}  # the settings of each, with limits in its `unit`
    stuck_pixels: Count = 0
    sinks: Annotated[dict[str, SinkHealth], Meta(max_length=64)] = {}
    clips: Annotated[list[Clip], Meta(max_length=64)] = []  # the recorder's last few files
    manual_recording: ManualRecording | None = None
    warnings: list[str] = []  # the latest about the source
    playback: bool = False  # whether the source is a file
    controllable: bool = False
    changeable: list[str] = msgspec.field(default_factory=lambda: ["enhancer", "range"])
    unsaved: bool = False  # whether a restart would lose edits to the regions
    streams: list[str] = []  # all of this publisher's
    parts: list[str] = msgspec.field(default_factory=lambda: list(PLAIN_PARTS))  # on offer
    answers: int | None = None  # the id of the request that this status concludes
    error: str | None = None  # why that request failed


class Counts(Header, kw_only=True, tag="counts"):
    """The header of the few counts that a request asked for."""

    answers: int


class Event(Header, kw_only=True, tag="event"):
    """Something that happened at one frame, such as an alarm."""

    event: str
    index: Count
    time_ns: Whole
    details: dict[str, Any] = {}


class HealthEvent(Event, kw_only=True, tag="health"):
    """An event of a source or a sink, kept from programs that take every `event` for an alarm."""


_PARTS: dict[str, type[FrameHeader]] = {
    "picture": Picture,
    "jpeg": Jpeg,
    "raw": Raw,
    "metrics": Metrics,
    "packed-picture": PackedPicture,
    "packed-raw": PackedRaw,
    "video": Video,
}
_PART_NAMES = {header: name for name, header in _PARTS.items()}


@dataclass(slots=True)
class Message:
    """A checked message: its header and its payload."""

    header: FrameHeader | Status | Event | Counts
    payload: memoryview
    is_reply: bool
    size: int = 0  # in bytes, with the header
    pixels: Image | None = None  # of video, once it is decoded

    @property
    def part(self) -> str:
        return _PART_NAMES[type(self.header)]  # type: ignore[index]


def check_name(name: str) -> str:
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise UsageError(
            f"a stream's name must be 1 to {MAX_NAME_LENGTH} printable characters, not {name!r}"
        )
    return name


def topic(kind: str, stream: str | None) -> bytes:
    """The topic of one stream, or the prefix that matches every stream's."""
    return f"{kind}/".encode() if stream is None else f"{kind}/{stream}\n".encode()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"JSON cannot carry a {type(value).__name__}")


_encoder = msgspec.json.Encoder(enc_hook=_plain)
_decoder = msgspec.json.Decoder(
    Picture
    | Jpeg
    | Raw
    | Metrics
    | PackedPicture
    | PackedRaw
    | Video
    | Status
    | Event
    | HealthEvent
    | Counts
)


def check_meta(meta: dict[str, Any]) -> None:
    """Refuse metadata that subscribers could not receive."""
    try:
        size = len(_encoder.encode(meta))
    except (TypeError, ValueError, RecursionError) as error:
        raise UsageError(f"meta must hold only what JSON can carry: {error}") from None
    if size > MAX_HEADER_BYTES // 2:
        raise UsageError(f"meta is past the limit of {MAX_HEADER_BYTES // 2048} kB")


def encode(to: bytes, header: Header, payload: Any = b"") -> bytes:
    text = _encoder.encode(header)
    padding = b" " * (-(len(to) + len(text) + 1) % _ALIGNMENT)
    return b"".join((to, text, padding, b"\n", payload))


def encode_part(
    to: bytes,
    part: str,
    frame: Frame,
    payload: Any,
    *,
    run: str,
    seq: int,
    uptime: float,
    **fields: Any,
) -> bytes:
    pixels = frame.raw if part in _RAW_PARTS else frame.image
    assert pixels is not None
    basic, extended = split_calibration(frame.calibration)
    meta = frame.meta
    if part == "video" and (rows := _target_rows(frame)):
        meta, fields["targets"] = meta | {TARGETS.name: []}, rows
    header = _PARTS[part](
        stream=frame.stream,
        run=run,
        uptime=uptime,
        seq=seq,
        index=frame.index,
        time_ns=frame.time_ns,
        width=pixels.shape[1],
        height=pixels.shape[0],
        dtype="uint8" if pixels.itemsize == 1 else "uint16",
        metrics=frame.metrics,  # type: ignore[arg-type]
        meta=meta,
        calibration=basic,
        extended_calibration=extended or msgspec.UNSET,
        **fields,
    )
    return encode(to, header, payload)


def _target_rows(frame: Frame) -> list[list[Any]]:
    """A third of the bytes, for a thin link. Empty if rows would not give the same targets back."""
    targets: list[Any] = TARGETS.get(frame) or []
    rows = [[target[key] for key in _TARGET_COLUMNS if key in target] for target in targets]
    is_plain = all(abs(value) < 2**53 for row in rows for value in row)  # and so none is NaN
    return rows if is_plain and _targets_from(rows) == frame.meta.get(TARGETS.name) else []


def _targets_from(rows: list[list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(_TARGET_COLUMNS, row, strict=False)) for row in rows]


def payload_of(part: str, frame: Frame, jpeg_quality: int) -> Any:
    pixels = frame.raw if part in _RAW_PARTS else frame.image
    assert pixels is not None
    if part == "metrics":
        return b""
    if part == "jpeg":
        return cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, jpeg_quality])[1].data
    if part in PACKED_PARTS:
        from streamer.wire.packing import pack

        return pack(pixels)
    return np.ascontiguousarray(pixels, f"<u{pixels.itemsize}").data


def decode(data: bytes | memoryview) -> Message:
    """Check a message whole, without copying or allocating for its pixels."""
    view = memoryview(data)
    lines = bytes(view[:4096]).split(b"\n", 2)
    if len(lines) < 3:
        lines = bytes(view[:MAX_HEADER_BYTES]).split(b"\n", 2)
    if len(lines) < 3:
        raise MalformedMessage("the topic line or the header line is missing")
    try:
        header = _decoder.decode(lines[1])
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MalformedMessage(f"bad header: {error}") from None
    if header.version != VERSION:
        raise MalformedMessage(f"wire version {header.version} is not {VERSION}; upgrade this side")
    if not header.stream.isprintable():
        raise MalformedMessage("the stream's name is not printable")
    payload = view[len(lines[0]) + len(lines[1]) + 2 :]
    if isinstance(header, FrameHeader):
        _check_payload(header, payload)
    return Message(header, payload, is_reply=lines[0].startswith(b"reply/"), size=len(view))


def _check_payload(header: FrameHeader, payload: memoryview) -> None:
    if problem := size_problem(header.width, header.height):
        raise MalformedMessage(problem)
    if isinstance(header, Picture | Jpeg | PackedPicture | Video) and header.dtype != "uint8":
        raise MalformedMessage("a picture must be uint8")
    if isinstance(header, Jpeg):
        if _jpeg_size(payload) != (header.width, header.height):
            raise MalformedMessage("the JPEG's size is not the header's")
    elif isinstance(header, Picture | Raw):
        expected = header.width * header.height * (1 if header.dtype == "uint8" else 2)
        if len(payload) != expected:
            raise MalformedMessage(f"{len(payload)} bytes of pixels where {expected} belong")


def _jpeg_size(data: memoryview) -> tuple[int, int] | None:
    """The size that a decoder would allocate for."""
    if data[:2] != b"\xff\xd8":
        return None
    at = 2
    for _ in range(64):
        if at + 9 > len(data) or data[at] != 0xFF:
            return None
        marker = data[at + 1]
        if marker in (0xC0, 0xC1, 0xC2):
            return int.from_bytes(data[at + 7 : at + 9]), int.from_bytes(data[at + 5 : at + 7])
        if marker not in (0xC4, 0xDB, 0xDD, 0xFE) and not 0xE0 <= marker <= 0xEF:
            return None
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return None


def frame_from(parts: dict[str, Message]) -> Frame:
    """Join the checked messages of one frame."""
    header = next(iter(parts.values())).header
    assert isinstance(header, FrameHeader)
    frame = Frame(
        stream=header.stream,
        index=header.index,
        time_ns=header.time_ns,
        metrics={name: _number(name, value) for name, value in header.metrics.items()},
        meta={**header.meta, RUN.name: header.run},
        calibration=header.extended_calibration or header.calibration,
    )
    if isinstance(header, Video) and header.targets:
        frame.meta[TARGETS.name] = _targets_from(header.targets)
    for part, message in parts.items():
        if part in _RAW_PARTS:
            frame.raw = _pixels(message)
        elif part == "video":
            frame.image, frame.h264 = message.pixels, bytes(message.payload)
        elif part != "metrics":
            frame.image = _pixels(message)
    return frame


def _number(name: str, value: float | None) -> float:
    """JSON has null for every number that is not finite; only these two can be infinite."""
    if value is not None:
        return value
    return math.inf if name in ("psnr", "pl") else math.nan


def _pixels(message: Message) -> Image:
    header = message.header
    assert isinstance(header, FrameHeader)
    if isinstance(header, Jpeg):
        flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
        image = cv2.imdecode(np.frombuffer(message.payload, np.uint8), flags)
        if image is None:
            raise MalformedMessage("the JPEG does not decode")
        return image
    if isinstance(header, PackedPicture | PackedRaw):
        from streamer.wire.packing import unpack

        try:
            return unpack(message.payload, header.height, header.width, header.dtype)
        except ValueError as error:
            raise MalformedMessage(f"bad packed pixels: {error}") from None
    dtype = "u1" if header.dtype == "uint8" else "<u2"
    return np.frombuffer(message.payload, dtype).reshape(header.height, header.width)
