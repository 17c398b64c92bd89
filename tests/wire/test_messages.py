import json
import math
import random

import numpy as np
import pytest

from streamer.errors import UsageError
from streamer.radiometry import Linear, Planck
from streamer.wire import messages, requests
from streamer.wire.messages import MalformedMessage, decode, frame_from
from tests.wire.rig import make_frame


def wire(part, frame):
    payload = messages.payload_of(part, frame, 90)
    to = messages.topic(part, frame.stream)
    return messages.encode_part(to, part, frame, payload, run="r", seq=3, uptime=1.0)


def with_header(data, **changes):
    topic, header, payload = data.split(b"\n", 2)
    return b"\n".join([topic, json.dumps(json.loads(header) | changes).encode(), payload])


@pytest.mark.parametrize(
    "calibration", [None, Linear(0.01, -273.15), Planck(r1=2e4, r2=0.01, b=1501, f=1, o=-7340)]
)
def test_a_frame_survives(calibration):
    metrics = {"psnr": math.inf, "sd": np.float32(2.5), "dropped": 3, "min_c": math.nan}
    sent = make_frame(700, "Tür <1>", metrics=metrics, meta={"a": [1]}, calibration=calibration)
    got = frame_from({part: decode(wire(part, sent)) for part in ("picture", "raw")})
    assert (got.stream, got.index, got.time_ns) == (sent.stream, 700, sent.time_ns)
    assert np.array_equal(got.raw, sent.raw) and got.raw.dtype == np.uint16
    assert np.array_equal(got.image, sent.image)
    assert math.isnan(got.metrics.pop("min_c"))
    assert got.metrics == {"psnr": math.inf, "sd": 2.5, "dropped": 3}
    assert (got.meta, got.calibration) == ({"a": [1], "run": "r"}, calibration)


def test_pixels_are_aligned_and_infinity_is_null():
    data = wire("raw", make_frame(0, metrics={"psnr": math.inf}))
    assert (len(data) - len(decode(data).payload)) % 16 == 0
    assert json.loads(data.split(b"\n")[1])["metrics"] == {"psnr": None}


def test_jpeg_is_close():
    sent = make_frame(0, shape=(12, 16))
    got = frame_from({"jpeg": decode(wire("jpeg", sent))})
    assert np.abs(got.image.astype(int) - sent.image).max() < 8


def test_unknown_fields_are_ignored():
    assert decode(with_header(wire("picture", make_frame(4)), novelty={"x": 1})).header.index == 4


@pytest.mark.parametrize(
    ("part", "changes", "complaint"),
    [
        ("raw", {"version": 2}, "wire version 2"),
        ("raw", {"width": 10**6, "height": 10**6}, "past the limit"),
        ("raw", {"width": -8, "height": -6}, "no pixels"),
        ("raw", {"width": 9}, "96 bytes of pixels where 108 belong"),
        ("raw", {"dtype": "object"}, "bad header"),
        ("raw", {"stream": "a\x1b[2J"}, "not printable"),
        ("raw", {"seq": -1}, "bad header"),
        ("picture", {"dtype": "uint16", "width": 4}, "must be uint8"),
        ("jpeg", {"width": 4}, "JPEG's size"),
    ],
)
def test_lies_are_refused(part, changes, complaint):
    with pytest.raises(MalformedMessage, match=complaint):
        decode(with_header(wire(part, make_frame(0)), **changes))


def test_every_cut_is_refused():
    data = wire("raw", make_frame(0))
    for length in range(len(data)):
        with pytest.raises(MalformedMessage):
            decode(data[:length])


def test_deep_nesting_is_refused():
    with pytest.raises(MalformedMessage):
        decode(b'raw/a\n{"kind":"raw","meta":{"a":' + b"[" * 100_000 + b"\n")


def mutate(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data))
        odd = [b"", b"-", b"9" * 25, b"1e999", b"null", b'"', b"\n", b"\\ud800", rng.randbytes(1)]
        data[at : at + rng.choice([0, 1, 1, 4])] = rng.choice(odd)
    return bytes(data)


def test_fuzzed_messages_decode_or_are_refused():
    rng = random.Random(5)
    frame = make_frame(1, calibration=Linear(0.01, -273.15))
    status = messages.encode(b"status/a\n", messages.Status(stream="a", run="r", uptime=1))
    samples = [status, *(wire(part, frame) for part in ("picture", "raw", "jpeg", "metrics"))]
    outcomes = {"decoded": 0, "refused": 0}
    for _ in range(30_000):
        try:
            message = decode(mutate(rng.choice(samples), rng))
            if isinstance(message.header, messages.FrameHeader):
                got = frame_from({message.part: message})
                assert all(p is None or p.size == 48 for p in (got.raw, got.image))
            outcomes["decoded"] += 1
        except MalformedMessage:
            outcomes["refused"] += 1
    assert min(outcomes.values()) > 1000


def test_fuzzed_requests_decode_or_are_refused():
    rng = random.Random(6)
    sample = requests.encode_request(requests.Replay(stream="a", run="r", parts=["raw"], seqs=[1]))
    refused = 0
    for _ in range(10_000):
        try:
            assert requests.decode_request(mutate(sample, rng)).client.isalnum()
        except MalformedMessage:
            refused += 1
    assert 1000 < refused < 10_000


@pytest.mark.parametrize("name", ["", "a\nb", "x" * 101, "\0"])
def test_bad_names(name):
    with pytest.raises(UsageError, match="printable"):
        messages.check_name(name)
