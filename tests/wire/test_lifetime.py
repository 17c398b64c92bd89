"""How a subscriber begins, pauses and ends, in programs as users write them."""

import sys
import threading
import time

import pytest
import zmq

import streamer
from streamer.wire import messages
from streamer.wire.publisher import Publisher
from tests.support import free_endpoint, wait_until
from tests.wire.rig import joined, make_frame, start_listener


@pytest.fixture
def publisher():
    with Publisher(free_endpoint(), ["cam"]) as publisher:
        yield publisher


def is_followed(publisher):
    with publisher._lock:
        return publisher._senders["cam"].replay.slowest(0) is not None


def start_program(processes, publisher, code, **options):
    start = f"import signal, sys, time, streamer\nendpoint = {publisher.endpoint!r}\n"
    return processes.start(sys.executable, "-u", "-c", start + code, **options)


def test_frames_published_right_after_subscribing_are_owed(publisher, monkeypatch):
    monkeypatch.setattr("streamer.wire.receiver._GREETING_SECONDS", 60)  # for a busy machine
    time.sleep(0.05)  # the publisher is the older
    with streamer.subscribe(publisher.endpoint, "all") as frames:
        for index in range(20):
            publisher.publish(make_frame(index))
        publisher.set_state("cam", "ended")
        assert [frame.index for frame in frames] == list(range(20))


def test_ctrl_c_while_a_frame_is_decoded_does_not_lose_it(publisher, monkeypatch):
    def interrupted(parts):
        raise KeyboardInterrupt

    with streamer.subscribe(publisher.endpoint, "all") as frames:
        joined(frames)
        publisher.set_state("cam", "live")
        publisher.publish(make_frame(0))
        publisher.publish(make_frame(1))
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(messages, "frame_from", interrupted)
            next(frames)
        assert [next(frames).index, next(frames).index] == [0, 1]


def test_a_forgotten_subscriber_lets_go_of_the_publisher(publisher):
    threads = set(threading.enumerate())
    frames = streamer.subscribe(publisher.endpoint, "all")
    wait_until(lambda: is_followed(publisher))
    del frames
    wait_until(lambda: not is_followed(publisher), 10)
    wait_until(lambda: set(threading.enumerate()) <= threads, 10)


def test_one_left_open_at_exit_lets_go_too(processes, publisher):
    code = "frames = streamer.subscribe(endpoint, 'all', timeout=60)\nnext(frames)"
    program = start_program(processes, publisher, code)
    wait_until(lambda: is_followed(publisher))
    publisher.publish(make_frame(0))
    assert program.wait(30) == 0 and program.log() == ""
    wait_until(lambda: not is_followed(publisher), 10)


def test_a_signal_handler_can_close_it(processes, publisher):
    code = """
with streamer.subscribe(endpoint, timeout=None) as frames:
    import threading
    signal.signal(signal.SIGINT, lambda *_: frames.close())
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    list(frames)
"""
    assert start_program(processes, publisher, code).wait(10) == 0


def test_time_spent_frozen_is_not_the_publishers_silence(processes, publisher):
    listener = start_listener(processes, publisher.endpoint, timeout=2)
    publisher.set_state("cam", "live")
    time.sleep(0.1)
    listener.freeze()
    time.sleep(2.1)
    listener.thaw()
    time.sleep(0.1)
    publisher.publish(make_frame(0))
    wait_until(lambda: listener.frames() or listener.poll())
    assert listener.frames(), listener.log()


@pytest.mark.parametrize("jpeg", [False, True])
def test_after_a_freeze_the_first_frame_is_the_newest(processes, publisher, jpeg):
    code = f"""
import psutil
frames = streamer.subscribe(endpoint, timeout=10, jpeg={jpeg})
while not any(status.published for status in frames.statuses().values()):
    print("joined" * len(frames.statuses()), end="")
    time.sleep(0.01)
print("freezing")
psutil.Process().suspend()
print("got", next(frames).index)
"""
    program = start_program(processes, publisher, code)
    wait_until(lambda: "joined" in program.log())
    publisher.publish(make_frame(0))
    wait_until(lambda: "freezing" in program.log())
    time.sleep(0.1)
    for index in range(1, 10):
        publisher.publish(make_frame(index))
    time.sleep(0.6)
    program.thaw()
    program.wait(30)
    assert program.log().endswith("got 9\n")


@pytest.mark.parametrize("kind", [zmq.REP, zmq.PUSH, zmq.SUB])
def test_a_socket_of_the_wrong_kind_is_named_as_such(kind, caplog):
    endpoint = free_endpoint()
    with streamer.subscribe(endpoint) as frames:
        with zmq.Context() as context, context.socket(kind) as wrong:
            wrong.bind(endpoint)
            wait_until(lambda: "not a publisher" in frames.explain_silence(), 5)
        assert "not a publisher" in caplog.text
        with Publisher(endpoint, ["cam"]):
            joined(frames)
