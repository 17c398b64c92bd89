import itertools

import pytest
import zmq

import streamer
from streamer.wire.keys import ServerKeys
from streamer.wire.publisher import Publisher
from tests.support import free_endpoint, run_streamer, wait_until
from tests.wire.rig import joined, make_frame


def test_it_joins_publishers_and_a_restart_of_it_loses_nothing(processes):
    outlet = free_endpoint()
    with (
        Publisher(free_endpoint(), ["a"]) as first,
        Publisher(free_endpoint(), ["b"], allow_control=True) as second,
        streamer.subscribe(outlet, "all", raw=True, timeout=60) as frames,
    ):
        command = ("relay", first.endpoint, second.endpoint, "--publish", outlet)
        relay = processes.streamer(*command)
        joined(frames, 2)
        changes = []
        second.change = lambda *change: changes.append(change)
        frames.change("b", enhancer="he")
        assert changes == [("b", {"enhancer": "he"})]
        for index in range(300):
            if index == 100:
                relay.kill()
            first.publish(make_frame(index, "a"))
            second.publish(make_frame(index, "b"))
        relay.wait()
        relay = processes.streamer(*command)
        got = [(frame.stream, frame.index) for frame in itertools.islice(frames, 600)]
    for name in "ab":
        assert [index for stream, index in got if stream == name] == list(range(300))
    relay.terminate()
    assert relay.wait(30) == 0


def test_one_key_serves_both_ways_and_a_refusal_is_logged(processes, keys):
    outlet = free_endpoint()
    guards = [
        ServerKeys.load(keys / f"{own}.key_secret", [keys / f"{allowed}.key"])
        for own, allowed in (("server", "relay"), ("stranger", "client"))
    ]
    with (
        Publisher(free_endpoint(), ["a"], keys=guards[0]) as willing,
        Publisher(free_endpoint(), ["b"], keys=guards[1]) as unwilling,
    ):
        relay = processes.streamer(
            *("relay", willing.endpoint, unwilling.endpoint, "--publish", outlet),
            *("--key", keys / "relay.key_secret", "--allow", keys / "client.key"),
            *("--server-key", keys / "server.key", "--server-key", keys / "stranger.key"),
        )
        wait_until(lambda: f"{unwilling.endpoint} refuses our key" in relay.log())
        ours = {"key": keys / "client.key_secret", "server_key": keys / "relay.key"}
        with streamer.subscribe(outlet, "all", timeout=60, **ours) as frames:
            joined(frames)
            willing.publish(make_frame(0, "a"))
            assert next(frames).stream == "a"
        theirs = {**ours, "key": keys / "stranger.key_secret"}
        with streamer.subscribe(outlet, **theirs) as frames:
            with pytest.raises(streamer.StreamerError, match="refuses our key"):
                next(frames)


def test_it_reconnects_after_a_peer_breaks_the_protocol(processes):
    inlet, outlet = free_endpoint(), free_endpoint()
    with zmq.Context() as context, context.socket(zmq.REP) as wrong_kind:
        wrong_kind.bind(inlet)
        relay = processes.streamer("relay", inlet, "--publish", outlet)
        wait_until(lambda: "warning" in relay.log())
    with Publisher(inlet, ["a"]), streamer.subscribe(outlet) as frames:
        assert list(joined(frames).statuses()) == ["a"]


def test_it_refuses_to_feed_itself_or_to_be_open_by_accident():
    endpoint = free_endpoint()
    assert "feed itself" in run_streamer("relay", endpoint, "--publish", endpoint).stderr
    exposed = run_streamer("relay", endpoint, "--publish", "tcp://0.0.0.0:5556")
    assert exposed.returncode == 2 and "--insecure" in exposed.stderr
