import asyncio
import stat
import threading

import pytest
import zmq
import zmq.auth

import streamer
from streamer.engine.settings import SharedSettings
from streamer.engine.sinks.imagezmq import ImageZmqSink
from streamer.errors import StreamerError, UsageError
from streamer.wire.keys import ClientKeys, Doorkeeper, ServerKeys
from streamer.wire.publisher import Publisher
from tests.support import WINDOWS, free_endpoint, not_on_windows, run_streamer, wait_until
from tests.wire.rig import joined, make_frame


@pytest.fixture
def publisher(keys):
    guard = ServerKeys.load(keys / "server.key_secret", [keys / "client.key"])
    with Publisher(free_endpoint(), ["cam"], keys=guard) as guarded:
        guarded.set_state("cam", "live")
        yield guarded


def subscribe(endpoint, keys, own, server="server", **options):
    if own:
        options |= {"key": keys / f"{own}.key_secret", "server_key": keys / f"{server}.key"}
    return streamer.subscribe(endpoint, **options)


def test_keygen_writes_private_standard_files_and_never_overwrites(tmp_path):
    assert run_streamer("keygen", "k/drone", cwd=tmp_path).returncode == 0
    files = sorted((tmp_path / "k").iterdir())
    assert WINDOWS or [stat.S_IMODE(file.stat().st_mode) for file in files] == [0o600, 0o600]
    public, secret = zmq.auth.load_certificate(files[1])
    assert zmq.curve_public(secret) == public
    assert zmq.auth.load_certificate(files[0]) == (public, None)
    again = run_streamer("keygen", "k/drone", cwd=tmp_path)
    assert again.returncode == 1 and "never overwritten" in again.stderr
    assert zmq.auth.load_certificate(files[1])[1] == secret


@pytest.fixture
def windows_event_loop(monkeypatch):
    """There, it cannot watch a socket."""
    monkeypatch.setattr(
        asyncio.SelectorEventLoop, "add_reader", asyncio.AbstractEventLoop.add_reader
    )


def test_an_allowed_client_gets_frames(windows_event_loop, publisher, keys):
    with subscribe(publisher.endpoint, keys, "client", timeout=60) as frames:
        joined(frames)
        publisher.publish(make_frame(3))
        assert next(frames).index == 3


@pytest.mark.parametrize(
    ("own", "server", "reason"),
    [
        ("stranger", "server", "refuses our key"),
        (None, None, "needs keys"),
        ("client", "stranger", "server key .* is wrong"),
    ],
)
def test_any_other_is_told_why_not(publisher, keys, own, server, reason):
    with subscribe(publisher.endpoint, keys, own, server, timeout=3) as frames:
        with pytest.raises((StreamerError, TimeoutError), match=reason):
            next(frames)
        assert frames.statuses() == {}


def test_keys_against_an_open_publisher_are_explained(keys):
    with (
        Publisher(free_endpoint(), ["cam"]) as publisher,
        subscribe(publisher.endpoint, keys, "client", timeout=3) as frames,
        pytest.raises((StreamerError, TimeoutError), match="does not use keys"),
    ):
        next(frames)


def test_the_imagezmq_endpoint_is_guarded_too(publisher, keys):
    endpoint = free_endpoint()
    output = ImageZmqSink(SharedSettings(imagezmq=endpoint), {})
    output.open(publisher)
    with zmq.Context() as context:
        hubs = {name: context.socket(zmq.SUB) for name in ("plain", "stranger", "client")}
        for name, hub in hubs.items():
            if name != "plain":
                ClientKeys.load(keys / f"{name}.key_secret", keys / "server.key").apply(hub)
            hub.subscribe(b"")
            hub.connect(endpoint)
        for _ in range(10):
            wait_until(lambda: output.take(make_frame(0)) or hubs["client"].poll(20))
            hubs["client"].recv_multipart()
        assert not hubs["plain"].poll(100) and not hubs["stranger"].poll(100)
        context.destroy(0)
    output.close(threading.Event())


def test_key_mistakes_are_named(keys):
    with pytest.raises(UsageError, match="holds no secret key"):
        ClientKeys.load(keys / "client.key", keys / "server.key")
    with pytest.raises(UsageError, match="give both keys"):
        ClientKeys.load(keys / "client.key_secret", None)
    with pytest.raises(UsageError, match="no client is allowed"):
        ServerKeys.load(keys / "server.key_secret", [])


@not_on_windows("has no modes of files")
def test_a_secret_key_that_others_can_read_is_refused(keys):
    (keys / "server.key_secret").chmod(0o644)
    with pytest.raises(StreamerError, match="chmod 600"):
        ServerKeys.load(keys / "server.key_secret", [keys])


def test_a_key_that_went_through_notepad_reads_the_same(keys):
    before = ServerKeys.load(keys / "server.key_secret", [keys])
    path = keys / "client.key"
    path.write_text(path.read_text(), encoding="utf-16", newline="\r\n")
    assert ServerKeys.load(keys / "server.key_secret", [keys]) == before
    assert len(before.allowed) == 4


def test_an_empty_name_does_not_admit_the_current_folders_keys(keys, monkeypatch):
    monkeypatch.chdir(keys)
    with pytest.raises(UsageError, match="no client is allowed"):
        ServerKeys.load("server.key_secret", [""])
    assert len(ServerKeys.load("server.key_secret", ["", "client.key"]).allowed) == 1


def test_a_pipeline_fails_if_the_thread_that_checks_keys_dies(keys, monkeypatch):
    monkeypatch.setattr(Doorkeeper, "callback", lambda *_: 1 / 0)
    endpoint, guard = free_endpoint(), {"key": keys / "server.key_secret", "allow": keys}
    with pytest.raises(StreamerError, match="'keys' died"):
        with streamer.Pipeline("none", publish=endpoint, **guard) as pipeline:
            with subscribe(endpoint, keys, "client"):
                wait_until(lambda: pipeline.push(make_frame(0).raw))
