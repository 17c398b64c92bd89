"""The picture as H.264: over real sockets, and its rate on a simulated link."""

import ctypes
import dataclasses
import itertools
import threading
from collections import deque

import av
import msgspec
import numpy as np
import pytest

import streamer
from streamer.errors import UsageError
from streamer.frame import Frame
from streamer.h264 import H264Encoder
from streamer.recording.annex_b import with_lengths
from streamer.recording.options import RecordOptions
from streamer.recording.recorder import Recorder
from streamer.recording.stored import StoredRecording
from streamer.wire import messages, requests, video_decoder
from streamer.wire.keys import ServerKeys
from streamer.wire.link_rate import LinkRate
from streamer.wire.publisher import Publisher
from streamer.wire.reception import Reception
from streamer.wire.relay import Relay
from tests.support import free_endpoint, run_streamer, wait_until
from tests.wire.rig import joined

SHAPE = (47, 63)


def moving(index, shape=SHAPE):
    rows, columns = np.indices(shape)
    image = (128 + 120 * np.sin((columns + 3 * index) / 9) * np.cos(rows / 7)).astype(np.uint8)
    meta = {"stream_time": index / 30, "alarms": ["door"], "position": {"latitude": index}}
    fields = {"metrics": {"max_c": index + 0.5}, "meta": meta, "time_ns": 10**18 + index}
    raw = (1000 * rows + columns + index).astype(np.uint16)
    return Frame(stream="cam", index=index, image=image, raw=raw, **fields)


def is_whole(frame):
    sent = moving(frame.index, frame.image.shape)
    return np.abs(frame.image.astype(int) - sent.image).mean() < 4


def publish_until_seen(publisher, subscriber, indices):
    def has_come():
        publisher.publish(moving(next(indices)))
        try:
            seen.append(next(subscriber))
        except TimeoutError:
            return False
        return True

    seen = []
    wait_until(has_come)
    return seen[0]


def test_it_is_encoded_once_for_all_behind_a_keyed_relay_and_only_while_wanted(monkeypatch, keys):
    encoded, real = [], H264Encoder.encode
    monkeypatch.setattr(H264Encoder, "encode", lambda *a: encoded.append(a[2]) or real(*a))
    upstream, endpoint, stop = free_endpoint(), free_endpoint(), threading.Event()
    guard = ServerKeys.load(keys / "relay.key_secret", [keys / "client.key"])
    options = {"key": keys / "client.key_secret", "server_key": keys / "relay.key"}
    options |= {"video": True, "timeout": 0.05}
    indices = itertools.count()
    with (
        Publisher(upstream, ["cam"]) as publisher,
        Relay([(upstream, None)], endpoint, keys=guard) as relay,
    ):
        thread = threading.Thread(target=relay.run, args=[stop])
        thread.start()
        try:
            publisher.publish(moving(next(indices)))
            publisher.set_state("cam", "stopped")
            publisher.set_state("cam", "live")
            assert not encoded
            with streamer.subscribe(endpoint, **options) as first:
                publish_until_seen(publisher, first, indices)
                publish_until_seen(publisher, first, indices)
                with streamer.subscribe(endpoint, **options) as second:
                    frame = publish_until_seen(publisher, second, indices)
                    line = second.peek(frame, ((2, 5), (4, 5)))
                    assert line.tolist() == [5000 + x + frame.index for x in (2, 3, 4)]
                    assert second.peek(frame, ((2, 5), (63, 5))) is None
            assert is_whole(frame) and frame.image.shape == SHAPE and frame.raw is None
            assert frame.metrics == {"max_c": frame.index + 0.5}
            assert frame.meta.items() >= moving(frame.index).meta.items()
            assert len(encoded) == len(set(encoded))

            def is_idle():
                before = len(encoded)
                publisher.publish(moving(next(indices)))
                publisher.set_state("cam", "stopped")  # which waits for the encoder
                return len(encoded) == before

            wait_until(is_idle)
        finally:
            stop.set()
            thread.join()


def test_a_follower_gets_what_the_wire_lost_and_is_told_what_was_left_out(monkeypatch):
    endpoint, go_on, real = free_endpoint(), threading.Event(), H264Encoder.encode
    monkeypatch.setattr(H264Encoder, "encode", lambda *a: go_on.wait(60) and real(*a))
    with (
        Publisher(endpoint, ["cam"]) as publisher,
        streamer.subscribe(endpoint, video=True, mode="all", timeout=60) as frames,
        streamer.subscribe(endpoint, mode="all", timeout=60) as plain,
    ):
        sender, sent = publisher._senders["cam"], itertools.count()
        send = sender._send
        sender._send = lambda data: (data[:5] == b"video" and next(sent) % 5 == 3) or send(data)
        joined(plain)
        wait_until(lambda: sender._video._tunes and sender._video._is_subscribed)
        for index in range(100):  # more than wait for an encoder that is stuck
            publisher.publish(moving(index, SHAPE if index < 30 else (32, 48)))
        assert [next(plain).index for _ in range(100)] == list(range(100))
        go_on.set()
        publisher.set_state("cam", "ended")
        got = list(frames)
        assert [frame.index for frame in got[:60]] == list(range(60)) and got[-1].index == 99
        assert frames.missed == 100 - len(got) > 0 and all(map(is_whole, got))


def test_an_encoder_that_fails_is_counted_and_tried_again():
    endpoint, indices = free_endpoint(), itertools.count(1)
    with (
        Publisher(endpoint, ["cam"]) as publisher,
        streamer.subscribe(endpoint, video=True, timeout=0.05) as frames,
    ):
        joined(frames)
        publisher.publish(moving(0, (2, 16390)))  # wider than x264 takes
        wait_until(lambda: frames.statuses()["cam"].faults == {"video_not_encoded": 1})
        assert is_whole(publish_until_seen(publisher, frames, indices))


def coded(count, keys=(0,)):
    encoder = H264Encoder(500_000)
    return [encoder.encode(moving(n).image, n / 30, n in keys) for n in range(count)]


def message(seq, packet, uptime=0.0, shape=SHAPE):
    fields = {"run": "r", "seq": seq, "uptime": uptime, "key": packet.key, "previous": seq - 1}
    data = messages.encode_part(b"video/\n", "video", moving(seq, shape), packet.data, **fields)
    return messages.decode(data)


def test_no_frame_is_shown_broken_or_stale():
    malformed, shown, asked = [], [], []
    reception = Reception(["video"], False, 0, malformed.append)
    for seq, packet in enumerate(coded(16, keys=(0, 5, 9))):
        if seq == 7:
            packet = packet._replace(data=packet.data[: len(packet.data) // 2])
        now = seq + {11: 0.5, 14: 1.5}.get(seq, 0)
        if seq != 2:
            reception.hear(message(seq, packet, uptime=seq), now)
        assert reception.congested == (seq >= 14)
        asked += [ask.key_from for ask in reception.requests(now) if ask.key_from is not None]
        if parts := reception.take():
            shown.append(messages.frame_from(parts))
    assert [frame.index for frame in shown] == [0, 1, 5, 6, 9, 10, 12, 13, 15]
    assert all(map(is_whole, shown)) and asked == [3, 4, 7, 8] and len(malformed) == 1


def test_a_picture_larger_than_its_header_says_is_not_decoded():
    malformed = []
    reception = Reception(["video"], False, 0, malformed.append)
    reception.hear(message(0, H264Encoder(10**6).encode(np.zeros((600, 600), "u1"), 0)), 0)
    assert reception.take() is None and "does not decode" in str(malformed[0])


def test_the_rate_follows_a_link_down_and_up():
    rate, queue, free_at, delays, limits = LinkRate(), deque(), 0.0, [], []
    for now in np.arange(0, 40, 1 / 30):
        size = min(rate.limit, 1.2e6) / 8 / 30
        free_at = max(free_at, now) + 8 * size / (0.5e6 if 10 <= now < 25 else 2e6)
        queue.append((free_at + 0.1, now, size))
        delays.append(free_at - now)
        limits.append(rate.limit)
        while queue and queue[0][0] <= now:
            arrived, sent, size = queue.popleft()
            rate.note(size, arrived - sent, arrived)
    narrow = slice(14 * 30, 25 * 30)
    assert min(limits[:300]) > 1.2e6 and min(limits[32 * 30 :]) > 1.2e6
    assert max(delays[narrow]) < 0.25 and 0.35e6 < np.mean(limits[narrow]) < 0.55e6


def test_a_thin_link_gets_fewer_frames_where_their_headers_would_fill_it():
    sizes = []
    with Publisher(None, ["cam"]) as publisher:
        sender = publisher._senders["cam"]
        sender._send = lambda data: data[:5] == b"video" and sizes.append(len(data))
        sender.note_subscription(b"video/", True)
        for index in range(90):
            sender.answer(requests.Tune(stream="cam", run="r", bitrate=150_000))
            publisher.publish(moving(index))
            sender.finish_encoding()
    assert 30 < len(sizes) < 80 and 8 * sum(sizes) / 3 < 160_000


@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_recordings_hold_the_packets_as_they_came_and_are_cut_at_key_frames(tmp_path, suffix):
    packets = coded(30, keys=(0, 12, 24))
    with Recorder(tmp_path / f"a{suffix}", RecordOptions(segment=0.2)) as recorder:
        for index, packet in enumerate(packets):
            frame = moving(index)
            frame.raw, frame.h264 = None, packet.data
            recorder.write(frame)
    stored, lengths = [], []
    for path in recorder.summary.files:
        with av.open(path) as file:
            lengths.append(len(list(file.decode(video=0))))
        with av.open(path) as file:
            stored += [bytes(packet) for packet in file.demux(video=0) if packet.size]
    assert lengths == [12, 12, 6]
    assert all(s.endswith(with_lengths(p.data)) for s, p in zip(stored, packets, strict=True))


def test_an_alarm_clip_of_video_runs_from_key_frame_to_key_frame(tmp_path):
    options = RecordOptions(on_alarm=True, before=0.05, after=0.05)
    with Recorder(tmp_path / "a.mkv", options) as recorder:
        for index, packet in enumerate(coded(40, keys=range(0, 40, 10))):
            frame = moving(index)
            frame.raw, frame.h264, frame.meta["alarms"] = None, packet.data, ["a"] * (index == 15)
            recorder.write(frame)
    with StoredRecording(*recorder.summary.files) as clip:
        assert [frame.note.index for frame in clip.frames()] == list(range(10, 20))
    assert not recorder.summary.unwritten


def test_the_record_command_takes_a_whole_file_as_video(processes, tmp_path):
    endpoint, path = free_endpoint(), tmp_path / "flight.mkv"
    recorder = processes.streamer("record", endpoint, "-o", path, "--video")
    with Publisher(endpoint, ["cam"]) as publisher:
        wait_until(lambda: publisher._senders["cam"]._video._tunes)
        for index in range(80):
            publisher.wait_for_followers("cam", threading.Event())
            publisher.publish(moving(index))
        publisher.set_state("cam", "ended")
        publisher.linger(threading.Event())
    assert recorder.wait(60) == 0
    with streamer.open_source(path) as source:
        frames = list(source)
    assert [frame.metrics["max_c"] for frame in frames] == [n + 0.5 for n in range(80)]
    refused = run_streamer("record", "-o", tmp_path / "b.mkv", "--video", "--palette", "iron")
    assert refused.returncode == 2 and "--palette" in refused.stderr


@pytest.mark.parametrize("other", ["raw", "jpeg", "compress"])
def test_video_goes_with_no_other_form(other):
    with pytest.raises(UsageError, match=f"leave out video or {other}"):
        streamer.subscribe(free_endpoint(), video=True, **{other: True})


def test_a_peers_video_reaches_the_decoder_with_the_zeros_that_it_reads_past_the_end(monkeypatch):
    codec, tails = video_decoder._open(*SHAPE[::-1]), []

    class Watched:
        def decode(self, packet):
            tails.append(ctypes.string_at(packet.buffer_ptr + packet.size, 64))
            return codec.decode(packet)

    monkeypatch.setattr(video_decoder, "_open", lambda *size: Watched())
    decoder = video_decoder.VideoDecoder(0)
    assert all(decoder.decode(message(seq, packet)) for seq, packet in enumerate(coded(5)))
    assert tails == [bytes(64)] * 5


def test_the_streams_of_one_subscriber_cannot_fill_memory_with_decoders():
    reception, packet = Reception(["video"], False, 0), coded(1)[0]

    def hear(stream, side):
        large = message(0, packet)
        large.header.stream, large.header.width, large.header.height = stream, side, side
        reception.hear(large, 0)

    for stream in "abcdabcd":
        hear(stream, 4096)
    hear("a", 16)  # its decoder may still be the large one
    with pytest.raises(messages.MalformedMessage, match="64 megapixels"):
        hear("e", 16)


def test_video_that_waits_for_a_consumer_counts_at_its_decoded_size():
    reception, encoder = Reception(["video"], True, 0), H264Encoder(10**6)
    shape = (2048, 2048)
    template = message(0, encoder.encode(np.zeros(shape, "u1"), 0), shape=shape)
    assert len(template.payload) < 20_000
    for seq in range(40):
        header = msgspec.structs.replace(template.header, seq=seq, index=seq, previous=seq - 1)
        reception.hear(dataclasses.replace(template, header=header), 0)
    restarted = message(0, coded(1)[0])
    restarted.header.run = "next"
    reception.hear(restarted, 0)  # which decodes all that the last run left
    left = [item for item in iter(reception.take, None) if isinstance(item, dict)]
    assert 2**22 < sum(item["video"].pixels.size for item in left) <= 48 * 2**20
