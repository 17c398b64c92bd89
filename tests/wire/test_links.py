"""Across network namespaces: a drone, the ground, and a link that is thin or cut."""

import signal
import statistics
import subprocess
import time

import pytest

import streamer
from tests.support import STREAMER, missing, need_program, wait_until
from tests.wire.rig import start_listener
from tools.hosts import TwoHosts

DRONE = f"tcp://{TwoHosts.DRONE_ADDRESS}:5555"
RELAY = "tcp://127.0.0.1:5556"
PICTURE_BYTES = 640 * 512


@pytest.fixture
def hosts():
    need_program("ip")
    try:
        made = TwoHosts().__enter__()
    except subprocess.CalledProcessError:
        missing("the right to make network namespaces (root)")
    yield made
    made.__exit__()


def fly(processes, hosts, *flags):
    command = ("run", "demo", "--enhancer", "none", "--publish", DRONE, *flags)
    return processes.start(*hosts.on_drone, *STREAMER, *command)


def test_a_thin_link_gives_fewer_frames_and_not_older_ones(processes, hosts):
    hosts.limit(5)
    fly(processes, hosts, "--insecure", "--jpeg-quality", 95)
    listener = start_listener(processes, DRONE, hosts.on_ground, jpeg=True)
    wait_until(lambda: len(listener.frames()) >= 40)
    indices = [index for _, index, _, _ in listener.frames()]
    assert indices[-1] - indices[0] > 60, "the link must be too thin for every frame"
    # Were frames queueing, the age would have grown to seconds by now.
    assert statistics.median(age for *_, age in listener.frames()[-10:]) < 1


def test_a_relay_carries_each_frame_once(processes, hosts):
    fly(processes, hosts, "--insecure", "--fps", 10)
    processes.start(*hosts.on_ground, *STREAMER, "relay", DRONE)
    modes = ("all", "all", "latest", "latest")
    listeners = [start_listener(processes, RELAY, hosts.on_ground, mode=mode) for mode in modes]
    wait_until(lambda: all(listener.frames() for listener in listeners))
    first, sent = listeners[0].frames()[-1][1], hosts.bytes_sent_down()
    wait_until(lambda: all(each.frames()[-1][1] >= first + 30 for each in listeners))
    frames = listeners[0].frames()[-1][1] - first
    assert 0.8 < (hosts.bytes_sent_down() - sent) / (frames * PICTURE_BYTES) < 1.5


def test_recording_through_a_keyed_relay_survives_a_cut_link(processes, hosts, keys, tmp_path):
    guard = ("--key", keys / "server.key_secret", "--allow", keys / "relay.key")
    drone = fly(processes, hosts, "--fps", 15, *guard)
    processes.start(
        *(*hosts.on_ground, *STREAMER, "relay", DRONE, "--server-key", keys / "server.key"),
        *("--key", keys / "relay.key_secret", "--allow", keys / "client.key"),
    )
    path = tmp_path / "flight.mkv"
    recorder = processes.start(
        *(*hosts.on_ground, *STREAMER, "record", RELAY, "-o", path, "--frames", 90),
        *("--key", keys / "client.key_secret", "--server-key", keys / "relay.key"),
    )
    wait_until(lambda: path.exists() and path.stat().st_size > 10**6)
    hosts.cut()
    time.sleep(2)
    assert recorder.poll() is None
    hosts.restore()
    assert recorder.wait(120) == 0
    drone.send_signal(signal.SIGINT)
    assert drone.wait(30) == 0
    with streamer.open_source(path) as frames:
        # A busy machine may drop frames before publishing, which is not the link's doing.
        published = [frame.index - int(frame.metrics["dropped"]) for frame in frames]
    assert published == list(range(published[0], published[0] + 90))
