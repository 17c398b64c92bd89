import signal

import pytest

import streamer
from tests.capture.feeds.rigs import Server, rtsp_server
from tests.support import free_endpoint, free_port, run_streamer, wait_until


def states(subscriber):
    return [status.state for status in subscriber.statuses().values()]


def test_a_subscriber_sees_the_loss_and_the_return(processes):
    port, endpoint = free_port(), free_endpoint()
    server = rtsp_server(processes, port, "--size", "160x128", "--login", "pilot:hunter2")
    url = f"rtsp://pilot:hunter2@127.0.0.1:{port}/thermal"
    run = processes.streamer("run", url, "--publish", endpoint, "--verbose")
    with streamer.subscribe(endpoint, timeout=120) as frames:
        before = next(frames)
        server.kill()
        wait_until(lambda: states(frames) == ["reconnecting"])
        shown = repr(frames.statuses())
        server = rtsp_server(processes, port, "--size", "320x256", "--login", "pilot:hunter2")
        after = next(frame for frame in frames if frame.image.shape == (256, 320))
        wait_until(lambda: states(frames) == ["live"])
        server.freeze()
        wait_until(lambda: states(frames) != ["live"])
    run.send_signal(signal.SIGINT)
    assert run.wait(30) == 0
    assert after.index > before.index
    assert after.meta["run"] == before.meta["run"]
    assert "hunter2" not in f"{shown} {before} {after} {run.log()}"
    assert "Traceback" not in run.log()


@pytest.mark.parametrize("scheme", ["rtsp", "http"])  # our own client, and FFmpeg's
def test_ctrl_c_ends_a_blocked_read(processes, scheme):
    connected = []

    def stay_mute(connection, done):
        connected.append(True)
        done.wait()

    with Server(stay_mute) as server:
        url = f"{scheme}://127.0.0.1:{server.port}/thermal"
        run = processes.streamer("run", url, "--publish", free_endpoint())
        wait_until(lambda: connected)
        run.send_signal(signal.SIGINT)
        assert run.wait(30) == 0
    assert "Traceback" not in run.log()


def test_srt_names_a_relay():
    result = run_streamer("run", "srt://127.0.0.1:9000?passphrase=hunter2")
    assert result.returncode == 2
    assert "MediaMTX" in result.stderr
    assert "hunter2" not in result.stderr
