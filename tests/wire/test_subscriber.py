"""A publisher and subscribers, over real sockets."""

import itertools
import re
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import zmq

import streamer
from streamer.errors import StreamerError, UsageError
from streamer.wire import messages, sockets
from streamer.wire.publisher import Publisher
from streamer.wire.tracks import Gap
from tests.support import WINDOWS, free_endpoint, not_on_windows, wait_until
from tests.wire.rig import joined, make_frame, start_listener

FULL_SIZE = (512, 640)


@pytest.fixture
def endpoint():
    return free_endpoint()


def end(publisher, *streams):
    for stream in streams or ["cam"]:
        publisher.set_state(stream, "ended")
    publisher.linger(threading.Event())


def publish_until(publisher, condition, stream="cam"):
    indices = itertools.count()
    wait_until(lambda: publisher.publish(make_frame(next(indices), stream)) or condition())


@pytest.mark.parametrize("jpeg", [False, True])
def test_a_slow_consumer_gets_the_newest_frame(endpoint, jpeg):
    with (
        Publisher(endpoint, ["cam"]) as publisher,
        streamer.subscribe(endpoint, jpeg=jpeg) as frames,
    ):
        joined(frames)
        for newest in (39, 79, 119):
            for index in range(newest - 39, newest + 1):
                publisher.publish(make_frame(index))
                time.sleep(0.002)
            # A status follows the frames, so two of them prove that the last has arrived.
            for _ in range(2):
                seen = frames.statuses()["cam"].uptime
                wait_until(lambda seen=seen: frames.statuses()["cam"].uptime > seen)
            frame = next(frames)
            assert frame.index == newest and frame.raw is None


def test_a_subscriber_started_first_gets_everything_and_the_end(endpoint):
    with streamer.subscribe(endpoint, "all", raw=True, timeout=60) as frames:
        received = []
        consumer = threading.Thread(target=received.extend, args=[frames])
        consumer.start()
        with Publisher(endpoint, ["cam"]) as publisher:
            for index in range(1000):
                publisher.publish(make_frame(index))
            wait_until(frames.statuses)
            end(publisher)
        consumer.join()
    assert [frame.index for frame in received] == list(range(1000))
    assert all(np.array_equal(frame.raw, make_frame(frame.index).raw) for frame in received)
    assert frames.missed == 0
    received[0].image[0, 0] = 1  # users draw on frames


@pytest.mark.parametrize("replay_frames", [500, 20])
def test_a_frozen_subscriber_loses_nothing_or_is_told_exactly_what(
    processes, endpoint, replay_frames
):
    with Publisher(endpoint, ["cam"], replay_bytes=replay_frames * 10**6) as publisher:
        listener = start_listener(processes, endpoint, mode="all", raw=True)
        for index in range(200):
            if index == 20:
                wait_until(lambda: len(listener.frames()) == 20)
                listener.freeze()
            if index == 160:
                listener.thaw()
            publisher.publish(make_frame(index, shape=FULL_SIZE))
            time.sleep(1 / 60)
        end(publisher)
    assert listener.wait(60) == 0
    told = []
    for _, index, gap, _ in listener.frames():
        if gap:
            assert gap["count"] == gap["last"] - gap["first"] + 1
            told += range(gap["first"], gap["last"] + 1)
        told.append(index)
    assert told == list(range(200))
    assert (len(listener.frames()) == 200) == (replay_frames == 500)


@pytest.mark.parametrize("mode", ["latest", "all"])
@pytest.mark.parametrize("last_state", ["live", "stopped"])
def test_the_stream_resumes_after_a_restart_which_is_no_gap(endpoint, mode, last_state):
    with streamer.subscribe(endpoint, mode, timeout=60) as frames:
        received = []
        consumer = threading.Thread(target=received.extend, args=[frames])
        consumer.start()
        for _ in range(2):
            with Publisher(endpoint, ["cam"]) as publisher:
                publish_until(
                    publisher, lambda p=publisher: received and received[-1].meta["run"] == p.run
                )
                publisher.set_state("cam", last_state)
                time.sleep(0.3)
        assert consumer.is_alive() and frames.missed == 0
    consumer.join()


def test_silence_times_out_with_its_reason_and_iteration_can_go_on(endpoint):
    with streamer.subscribe(endpoint, timeout=0.3) as frames:
        with pytest.raises(TimeoutError, match="is a publisher running"):
            next(frames)
        with Publisher(endpoint, ["cam"]) as publisher:
            publisher.set_state("cam", "reconnecting", "unplugged")
            joined(frames)
            with pytest.raises(TimeoutError, match="'cam' is reconnecting.*unplugged"):
                next(frames)
            publisher.publish(make_frame(7))
            wait_until(lambda: frames.statuses()["cam"].published)
            assert next(frames).index == 7
        wait_until(lambda: frames.statuses()["cam"].state == "lost")


def test_a_stopped_stream_ends_quietly_and_a_failed_one_raises(endpoint):
    with Publisher(endpoint, ["cam"]) as publisher:
        publisher.set_state("cam", "stopped")
        with streamer.subscribe(endpoint, timeout=0.2) as frames:
            assert list(joined(frames)) == []
        publisher.set_state("cam", "failed", "the disk caught fire")
        with streamer.subscribe(endpoint) as frames, pytest.raises(StreamerError, match="fire"):
            list(frames)


def test_streams_can_be_had_together_or_by_name(endpoint):
    with (
        Publisher(endpoint, ["a", "ab"]) as publisher,
        streamer.subscribe(endpoint, "all", timeout=60) as both,
        streamer.subscribe(endpoint, "all", stream="a", timeout=60) as one,
        streamer.subscribe(endpoint, stream="abb", timeout=0.5) as typo,
    ):
        joined(both, 2), joined(one)
        for index, name in itertools.product(range(3), ["a", "ab"]):
            publisher.publish(make_frame(index, name))
        end(publisher, "a", "ab")
        assert sorted(frame.stream for frame in both) == ["a"] * 3 + ["ab"] * 3
        assert [frame.stream for frame in one] == ["a"] * 3
        with pytest.raises(TimeoutError, match="did you mean 'ab'"):
            next(typo)


def test_only_what_is_subscribed_to_is_encoded(endpoint, monkeypatch):
    encoded, real = [], messages.payload_of
    monkeypatch.setattr(
        messages, "payload_of", lambda part, *a: encoded.append(part) or real(part, *a)
    )

    def parts_of_next_frame():
        encoded.clear()
        publisher.publish(make_frame(0))
        return encoded

    with Publisher(endpoint, ["cam"]) as publisher:
        assert parts_of_next_frame() == []
        with streamer.subscribe(endpoint):
            wait_until(lambda: parts_of_next_frame() == ["picture"])
        wait_until(lambda: parts_of_next_frame() == [])


def test_the_documented_client_works_with_none_of_our_code(processes, endpoint):
    page = (Path(__file__).parents[2] / "docs" / "wire.md").read_text("utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert "streamer" not in code
    client = processes.start(sys.executable, "-c", code.replace("tcp://127.0.0.1:5555", endpoint))
    with Publisher(endpoint, ["cam"]) as publisher:
        publish_until(publisher, lambda: re.search(r"cam \d+ \(6, 8\) 1.5", client.log()))


def test_garbage_and_oversized_messages_are_counted_and_survived(endpoint, monkeypatch):
    monkeypatch.setattr(sockets, "MAX_MESSAGE_BYTES", 10_000)
    frame = make_frame(1)
    good = messages.encode_part(
        b"picture/cam\n", "picture", frame, frame.image, run="r", seq=0, uptime=0
    )
    with zmq.Context() as context, context.socket(zmq.XPUB) as peer:
        peer.linger, peer.rcvtimeo, peer.xpub_verbose = 0, 60_000, 1
        peer.bind(endpoint)
        with streamer.subscribe(endpoint, timeout=60) as frames:
            for count, bad in enumerate([b"picture/ nonsense", good[:-1], good * 100], start=1):
                while count == 1 and peer.recv() != b"\x01picture/":
                    pass
                peer.send(bad)
                wait_until(lambda count=count: frames.malformed == count)
            while peer.recv() != b"\x01picture/":
                pass
            peer.send(good)
            assert next(frames).index == 1


def test_bad_requests_are_counted_and_survived(endpoint):
    with Publisher(endpoint, ["cam"]) as publisher, zmq.Context() as context:
        with context.socket(zmq.XSUB) as peer, streamer.subscribe(endpoint, timeout=60) as frames:
            peer.linger = 0
            peer.connect(endpoint)
            for bad in (b"junk", b'{"ask":"replay"}', b""):
                peer.send(bad)
            wait_until(lambda: joined(frames).statuses()["cam"].faults == {"bad_requests": 3})
            peer.send(b"x" * 100_000)
            publisher.publish(make_frame(5))
            assert next(frames).index == 5


def test_control_is_off_unless_allowed_or_local(endpoint):
    changes = []
    for allowed in (False, True):
        with Publisher(endpoint, ["cam"], allow_control=allowed) as publisher:
            publisher.change = lambda *change: changes.append(change)
            with streamer.subscribe(endpoint) as remote:
                assert joined(remote).statuses()["cam"].controllable == allowed
                if allowed:
                    remote.change("cam", range="1:2")
                else:
                    with pytest.raises(UsageError, match="--allow-control"):
                        remote.change("cam", enhancer="he")
            with publisher.subscribe_locally(control=True) as local:
                joined(local).change("cam", enhancer="none")
    assert changes == [
        ("cam", {"enhancer": "none"}),
        ("cam", {"range": "1:2"}),
        ("cam", {"enhancer": "none"}),
    ]


def test_bind_errors_say_what_to_do(endpoint, tmp_path):
    with Publisher(endpoint, ["a"]), pytest.raises(StreamerError, match="already in use"):
        Publisher(endpoint, ["a"])
    # Binding sends nothing. The address is one that is reserved for documentation.
    with pytest.raises(StreamerError, match="not an address of this machine.*subscribers connect"):
        Publisher("tcp://192.0.2.1:5555", ["a"], insecure=True)
    with pytest.raises(UsageError, match="--insecure"):
        Publisher("tcp://0.0.0.0:5555", ["a"])
    with pytest.raises(UsageError, match="a subscriber connects"):
        streamer.subscribe("tcp://*:5555")
    with pytest.raises(UsageError, match="not an endpoint"):
        streamer.subscribe("tcp://127.0.0.1:99999")


def test_where_zeromq_has_no_ipc_the_cure_is_named(monkeypatch):
    if not WINDOWS:
        monkeypatch.setattr(zmq, "has", lambda feature: feature != "ipc")
    for attempt in (lambda: Publisher("ipc://s", ["a"]), lambda: streamer.subscribe("ipc://s")):
        with pytest.raises(UsageError, match="no ipc:// on Windows; use tcp://127"):
            attempt()


@not_on_windows("has no ipc://")
def test_an_ipc_path_is_never_taken_over(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(StreamerError, match="exists"):
        Publisher(f"ipc://{tmp_path}/notes", ["a"])
    assert (tmp_path / "notes").read_text() == "mine"
    with Publisher(f"ipc://{tmp_path}/s", ["a"]), pytest.raises(StreamerError, match="in use"):
        Publisher(f"ipc://{tmp_path}/s", ["a"])


def test_a_port_may_be_a_number_and_a_name_may_not(endpoint):
    with streamer.subscribe(int(endpoint.rpartition(":")[2])) as frames:
        assert frames.endpoint == endpoint
    with pytest.raises(streamer.StreamerError, match="None. is not an endpoint"):
        streamer.subscribe(None)
    with pytest.raises(streamer.StreamerError, match="a stream's name must be"):
        streamer.subscribe(endpoint, stream=1)


def test_gaps_in_a_row_are_noted_as_one(endpoint):
    with streamer.subscribe(endpoint) as frames:
        for first, last in ((3, 4), (5, 5)):
            frames._note_gap(Gap("cam", first, last, last - first + 1))
        with Publisher(endpoint, ["cam"]) as publisher:
            joined(frames)
            publisher.publish(make_frame(6))
            assert next(frames).meta["gap"] == {"first": 3, "last": 5, "count": 3}
