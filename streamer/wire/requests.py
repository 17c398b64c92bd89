"""What a subscriber can ask of a publisher. Requests travel up the same connection. No I/O here."""

from typing import Annotated, Any, TypeAlias

import msgspec
from msgspec import Meta

from streamer.errors import UsageError
from streamer.wire.messages import Count, MalformedMessage, Name, Part, Status

MAX_REQUEST_BYTES = 8192
MAX_REPLAY_FRAMES = 12
MAX_TEXT_LENGTH = 400
_ROOM_FOR_CLIENT = 64  # whose name is filled in on sending

Parts: TypeAlias = Annotated[list[Part], Meta(min_length=1, max_length=2)]
Text: TypeAlias = Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)]


class Request(msgspec.Struct, kw_only=True, tag_field="ask"):
    """The fields that every request has."""

    client: Annotated[str, Meta(pattern=r"\A[0-9a-zA-Z]{1,32}\Z")] = "anyone"
    stream: Name
    run: Name  # a relay passes each request to all of its publishers; the others ignore it
    id: Count = 0


class Follow(Request, kw_only=True, tag="follow"):
    """A request to keep every frame from `next` on."""

    next: Count


class Leave(Request, kw_only=True, tag="leave"):
    """A request to keep nothing more for this client."""


class Replay(Request, kw_only=True, tag="replay"):
    """A request for these frames again, and then a status."""

    parts: Parts
    seqs: Annotated[list[Count], Meta(max_length=MAX_REPLAY_FRAMES)]


class Newest(Request, kw_only=True, tag="newest"):
    """A request for one frame: the newest, as soon as its seq is at least `next`."""

    parts: Parts
    next: Count


class Tune(Request, kw_only=True, tag="tune"):
    """A video subscriber's word on its link, which it repeats every second."""

    bitrate: Count | None = None  # the most that the link carries, with headers
    key_from: Count | None = None  # it needs a key frame with at least this seq


class Peek(Request, kw_only=True, tag="peek"):
    """A request for a few of a recent frame's counts: on a line, or else on a coarse grid."""

    index: Count
    line: tuple[tuple[Count, Count], tuple[Count, Count]] | None = None


class Change(Request, kw_only=True, tag="change"):
    """A request for other settings, and then a status."""

    enhancer: Text | None = None
    range: Text | None = None
    rename: tuple[Text, Text] | None = None  # a region's name, and its new one
    # Only those that change, so that it is small: all the settings of each, or None to delete it.
    regions: dict[Text, dict[str, Any] | None] | None = None
    save: bool | None = None  # the regions, to the publisher's own file
    recording: bool | None = None
    token: Text = ""

    def patch(self) -> dict[str, Any]:
        """The settings that it gives."""
        return {key: value for key in CHANGEABLE if (value := getattr(self, key)) is not None}


# A setting can change in mid-run once it is a field of `Change`, and a stage or sink follows it.
CHANGEABLE = [f for f in Change.__struct_fields__ if f not in (*Request.__struct_fields__, "token")]


_decoder = msgspec.json.Decoder(Follow | Leave | Replay | Newest | Tune | Peek | Change)


def check_change(request: Change, status: Status | None) -> None:
    """Refuse what a publisher would drop, or an older one would ignore, without a word."""
    try:
        size = len(encode_request(request))
    except (TypeError, ValueError) as error:
        raise UsageError(f"a change must hold only what JSON can carry: {error}") from None
    if size > MAX_REQUEST_BYTES - _ROOM_FOR_CLIENT:
        raise UsageError(
            f"the change is past the limit of {MAX_REQUEST_BYTES // 1024} kB; "
            "send fewer regions at a time"
        )
    for key in request.patch():
        if status and key not in status.changeable:
            raise UsageError(f"this publisher cannot change {key!r}; it may be an older release")


def encode_request(request: Request) -> bytes:
    # ZeroMQ takes a first byte of 0 or 1 for a subscription, and passes on any other.
    return msgspec.json.encode(request)


def decode_request(data: bytes) -> Request:
    try:
        return _decoder.decode(data)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MalformedMessage(f"bad request: {error}") from None
