"""Pixels packed without loss."""

import re
import threading
from pathlib import Path

import numpy as np
import pytest
import zmq
import zstandard

import streamer
from streamer.wire import messages, packing
from streamer.wire.publisher import Publisher
from tests.support import free_endpoint, wait_until
from tests.wire.rig import joined, make_frame


def documented_unpack():
    text = (Path(__file__).parents[2] / "docs/wire.md").read_text("utf-8")
    names = {}
    exec(re.search(r"```python\n(import numpy, zstandard\n.*?)```", text, re.S)[1], names)
    return names["unpack"]


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (33, 47)])
def test_any_pixels_come_back_exactly_also_by_the_documented_recipe(dtype, shape):
    top, random = np.iinfo(dtype).max, np.random.default_rng(0)
    noise = random.integers(0, top, shape, dtype, endpoint=True)
    extremes = random.choice([0, top // 2, top // 2 + 1, top], shape).astype(dtype)
    for pixels in (noise, extremes, np.asfortranarray(noise)[::-1]):
        data = packing.pack(pixels)
        header = {"height": shape[0], "width": shape[1], "dtype": dtype}
        for found in (packing.unpack(data, *shape, dtype), documented_unpack()(header, data)):
            assert found.dtype == dtype and np.array_equal(found, pixels)


def test_damage_and_false_sizes_are_malformed():
    frame = make_frame(0)
    good = packing.pack(frame.raw)
    terabyte = bytes.fromhex("28b52ffde0") + (2**40).to_bytes(8, "little") + b"\x01\x00\x00"
    unsized = zstandard.ZstdCompressor(write_content_size=False).compress(bytes(96))
    for data in (b"", b"junk" * 9, good[:-3], good + good, terabyte, unsized):
        sent = messages.encode_part(b"t\n", "packed-raw", frame, data, run="r", seq=0, uptime=0)
        with pytest.raises(messages.MalformedMessage, match="bad packed pixels"):
            messages.frame_from({"packed-raw": messages.decode(sent)})


def test_a_stuck_packer_delays_nobody_else_and_its_follower_loses_nothing(monkeypatch):
    endpoint, go_on, real = free_endpoint(), threading.Event(), packing.pack
    monkeypatch.setattr(packing, "pack", lambda pixels: go_on.wait(60) and real(pixels))
    with (
        Publisher(endpoint, ["cam"]) as publisher,
        streamer.subscribe(endpoint, "all", raw=True, compress=True, timeout=60) as packed,
        streamer.subscribe(endpoint, "all", timeout=60) as plain,
    ):
        joined(packed), joined(plain)
        for index in range(100):
            publisher.publish(make_frame(index))
        assert [next(plain).index for _ in range(100)] == list(range(100))
        go_on.set()
        publisher.set_state("cam", "ended")
        frames = list(packed)
        assert [frame.index for frame in frames] == list(range(100))
        for frame in frames:
            sent = make_frame(frame.index)
            assert np.array_equal(frame.raw, sent.raw) and np.array_equal(frame.image, sent.image)


def test_packed_counts_can_be_pulled_beside_jpeg_and_the_empty_topic_brings_none():
    endpoint = free_endpoint()
    with Publisher(endpoint, ["cam"]) as publisher, zmq.Context() as context:
        with context.socket(zmq.SUB) as everything:
            everything.connect(endpoint)
            everything.subscribe("")
            assert everything.poll(60_000)
            publisher.publish(make_frame(7))
            publisher.set_state("cam", "stopped")
            kinds = set()
            wait_until(lambda: kinds.add((m := everything.recv()).split(b"/")[0]) or b"stop" in m)
        assert kinds == {b"status", b"picture", b"jpeg", b"raw", b"metrics"}
        publisher.set_state("cam", "live")
        with streamer.subscribe(endpoint, raw=True, jpeg=True, compress=True, timeout=60) as frames:
            assert np.array_equal(next(frames).raw, make_frame(7).raw)
