"""What a subscriber can ask of a publisher. Requests travel up the same connection. No I/O here."""

from typing import Annotated, Any, TypeAlias

import msgspec
from msgspec import Meta

from streamer.wire.messages import Count, MalformedMessage, Name, Part

MAX_REQUEST_BYTES = 8192
MAX_REPLAY_FRAMES = 12
MAX_TEXT_LENGTH = 400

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


class Change(Request, kw_only=True, tag="change"):
    """A request for other settings, and then a status."""

    enhancer: Text | None = None
    range: Text | None = None
    token: Text = ""

    def patch(self) -> dict[str, Any]:
        """The settings that it gives."""
        return {key: value for key in CHANGEABLE if (value := getattr(self, key)) is not None}


# A setting can be changed in mid-run once it is a field of `Change`, and its stage follows it.
CHANGEABLE = [f for f in Change.__struct_fields__ if f not in (*Request.__struct_fields__, "token")]


_decoder = msgspec.json.Decoder(Follow | Leave | Replay | Newest | Change)


def encode_request(request: Request) -> bytes:
    # ZeroMQ takes a first byte of 0 or 1 for a subscription, and passes on any other.
    return msgspec.json.encode(request)


def decode_request(data: bytes) -> Request:
    try:
        return _decoder.decode(data)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MalformedMessage(f"bad request: {error}") from None
