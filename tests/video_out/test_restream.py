import socket
import ssl
import subprocess
import sys
import time

import numpy as np
import pytest

import streamer
from streamer.capture.position.klv import KlvReader
from streamer.errors import UsageError
from streamer.h264 import H264Encoder
from streamer.video_out import muxer, pusher
from streamer.video_out.picture import LivePicture
from streamer.video_out.target import PushTarget, parse_target
from tests.support import WINDOWS, need_program, wait_until
from tests.video_out.rigs import HEIGHT, POSITION, WIDTH, ffmpeg, gstreamer

SDP = "v=0\nc=IN IP4 127.0.0.1\nm=video 5600 RTP/AVP 96\na=rtpmap:96 H264/90000\n"


def test_rtp_and_mpeg_ts_reach_ffmpeg_and_gstreamer_with_the_position(camera, processes, tmp_path):
    urls = [f"rtp://127.0.0.1:{port}" for port in (5600, 5602)]
    urls += [f"udp://127.0.0.1:{port}" for port in (5604, 5606, 5608)]
    fed = camera(restream=urls, palette="rainbow")
    (sdp := tmp_path / "video.sdp").write_text(SDP)
    klv = tmp_path / "klv"
    caps = "application/x-rtp,media=video,clock-rate=90000,encoding-name=H264"
    also_klv = "-map", "0:d", "-c", "copy", "-frames:d", 1, "-f", "data", klv
    readers = [
        ffmpeg(processes, tmp_path / "a", "-protocol_whitelist", "file,udp,rtp", "-i", sdp),
        gstreamer(processes, tmp_path / "b", f"udpsrc port=5602 caps={caps} ! rtph264depay"),
        ffmpeg(processes, tmp_path / "c", "-analyzeduration", 1_500_000, "-i", urls[2], *also_klv),
        gstreamer(processes, tmp_path / "d", "udpsrc port=5606 ! tsdemux latency=0"),
    ]
    for reader in readers:
        reader.check("rainbow")
    readers[2].process.wait(30)
    assert KlvReader().add(klv.read_bytes()) == ([pytest.approx(POSITION, rel=1e-3)], 0)
    with streamer.open_source(urls[4]) as frames:
        positions = (frame.meta.get("position") for frame in frames)
        assert next(filter(None, positions))["latitude"] == pytest.approx(47.3977, abs=1e-6)
        fed.position = {"latitude": 48.0}
        moved = next(each for each in positions if each["latitude"] > 47.9)
        assert "altitude" not in moved
    assert fed.health("restream").state == "ok"


@pytest.mark.parametrize(
    ("url", "listen"),
    [
        ("rtmp://127.0.0.1:1935/live/hunter2", ["-listen", 1]),
        ("rtsp://me:hunter2@127.0.0.1:8554/cam", ["-rtsp_flags", "listen", "-listen_timeout", 99]),
    ],
)
def test_a_server_that_comes_late_and_goes_is_found_again(
    camera, processes, tmp_path, caplog, monkeypatch, url, listen
):
    monkeypatch.setattr(pusher, "_LAST_RETRY_SECONDS", 0.25)
    monkeypatch.setattr(pusher, "_SETTLED_SECONDS", 0.1)
    caplog.set_level("INFO")
    fed, healths = camera(restream=url), []
    for attempt in "ab":
        wait_until(lambda: fed.health("restream").is_failing)
        healths.append(fed.health("restream"))
        ffmpeg(processes, tmp_path / attempt, *listen, "-i", url.replace("me:hunter2@", "")).check()
    silence = "did not answer for 10 s" if url.startswith("rtsp") else "no answer"
    assert (silence if WINDOWS else "connection refused") in healths[0].reason
    assert healths[1].lost > 0
    assert " again" in caplog.text.replace("trying again", "")
    assert "hunter2" not in caplog.text + repr(healths)


def test_a_long_outage_does_not_put_off_the_return_of_udp(camera, monkeypatch):
    monkeypatch.setattr(pusher, "_FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(pusher, "_UDP_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(pusher, "_LAST_RETRY_SECONDS", 1000)
    tries, options = [], PushTarget.options
    monkeypatch.setattr(PushTarget, "options", lambda *given: tries.append(1) or options(*given))
    fed = camera(restream="udp://192.0.2.1:5700")  # this network has no way there yet
    wait_until(lambda: len(tries) > 16)  # pauses that doubled would have taken ten minutes
    assert "network is unreachable" in fed.health("restream").reason
    subprocess.run([need_program("ip"), "address", "add", "192.0.2.1/32", "dev", "lo"], check=True)
    with streamer.open_source("udp://192.0.2.1:5700") as frames:
        assert next(iter(frames)).raw.shape == (HEIGHT, WIDTH)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("udp://127.255.255.255:5600?localaddr=127.0.0.1", "broadcast=1"),
        ("rtp://127.0.0.1:5600?localaddr=192.0.2.9", "not an address of this machine"),
        ("udp://127.0.0.1:5600?localaddr=eth0", "localaddr is an IP address"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's errors")
def test_udp_that_cannot_be_sent_blames_no_server(url, words):
    target = parse_target(url)
    first = LivePicture(*H264Encoder(10**6).encode(np.zeros((32, 32), np.uint8), 0), (32, 32), 1, 0)
    assert words in muxer.begin(target.url, target.format, target.options(10**6), first)


def test_a_server_that_never_answers_holds_up_nothing(camera, monkeypatch):
    monkeypatch.setattr(pusher, "PATIENCE_SECONDS", 100)  # it includes the start of a process
    with socket.create_server(("127.0.0.1", 1935)) as server:
        server.settimeout(30)
        fed = camera(restream="rtmp://127.0.0.1/live/key")
        with server.accept()[0], monkeypatch.context() as patch:
            patch.setattr(pusher, "PATIENCE_SECONDS", 1.5)
            wait_until(lambda: fed.health("restream").is_failing)
        assert "did not answer" in fed.health("restream").reason
        assert fed.health("restream").lost > 10, "frames went on meanwhile"
        connection, _ = server.accept()
        started = time.monotonic()
        fed.__exit__()
        assert time.monotonic() - started < 10
        connection.close()


def test_a_server_that_reads_too_slowly_loses_frames_and_is_named(camera, processes):
    noise = np.random.default_rng(1).integers(0, 256, (30, 128, 128), np.uint8)
    url = "rtmp://127.0.0.1:1935/live/key"
    listen = "-listen", 1, "-probesize", 32, "-recv_buffer_size", 4096, "-i", url
    server = processes.start(need_program("ffmpeg"), *listen, "-c", "copy", "-f", "null", "-")
    fed = camera(scene=lambda number: noise[number % 30], restream=url, bitrate="2M")
    wait_until(lambda: fed.health("restream").state == "ok")
    server.freeze()
    wait_until(lambda: "too slow for this --bitrate" in fed.health("restream").reason)
    assert fed.health("restream").lost >= 10
    server.kill()


def test_a_server_is_told_a_new_size_over_a_new_connection(camera, processes, tmp_path):
    url = "rtmp://127.0.0.1:1935/live/key"
    fed = camera(restream=url)
    for name in ("before.flv", "after.flv"):
        listen = "-listen", 1, "-probesize", 32, "-i", url, "-c", "copy", tmp_path / name
        server = processes.start(need_program("ffmpeg"), *listen)
        wait_until((tmp_path / name).exists)
        if name == "before.flv":
            fed.scene = lambda number: np.zeros((32, 48), np.uint8)
            server.wait(30)
    wait_until(lambda: "48x32" in server.log())


def test_a_stream_key_goes_to_no_server_with_an_unknown_certificate(camera, tmp_path):
    pem = tmp_path / "server.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    command = [need_program("openssl"), *request.split(), "-keyout", pem, "-out", pem]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(pem)
    with socket.create_server(("127.0.0.1", 443)) as server:
        server.settimeout(30)
        fed = camera(restream="rtmps://localhost/live/key")
        for _ in range(2):  # FFmpeg, and then our look at the certificate
            try:
                with context.wrap_socket(server.accept()[0], server_side=True) as connection:
                    assert connection.recv(1) == b""
            except (ssl.SSLError, ConnectionError):
                pass
        wait_until(lambda: "certificate is not trusted" in fed.health("restream").reason)


def test_the_last_frames_are_sent_before_the_end():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 5600))
        with streamer.Pipeline(
            "none", publish=None, live=False, restream="rtp://:5600"
        ) as pipeline:
            pipeline.push(np.zeros((32, 32), np.uint8))
            wait_until(lambda: pipeline.sinks["restream"].state == "ok")
            for _ in range(3):
                pipeline.push(np.zeros((32, 32), np.uint8))
        receiver.settimeout(5)
        times = set()
        while len(times) < 4:
            times.add(receiver.recv(2000)[4:8])
        assert pipeline.sinks["restream"].lost == 0


@pytest.mark.parametrize(
    ("urls", "complaint"),
    [
        ("live/hunter2", "as a URL"),
        ("http://host/hunter2", "cannot restream to http://"),
        ("srt://host:1?passphrase=hunter2", "relay"),
        ("rtp://127.0.0.1", "rtp://HOST:PORT"),
        ("udp://0.0.0.0:5600", "receiver's address"),
        ("rtmp://127.0.0.1/live/hunter2?listen", "receiver's address"),
        ("rtsp://me:hunter2@/cam", "receiver's address"),
        ("udp://127.0.0.1:5600?hunter2=1", "only the options"),
        ("udp://127.0.0.1:5600?ttl=999", "0 to 255"),
        (["rtmp://127.0.0.1/live/hunter2"] * 2, "would be mixed"),
        (["udp://127.0.0.1:5600", "rtp://127.0.0.1:5600?ttl=2"], "mixed at UDP 127.0.0.1:5600"),
        ("rtp://127.0.0.1:5600?broadcast=1", "only the options ttl, localaddr, pkt_size$"),
        ([["hunter2"]], "list of texts"),
    ],
)
def test_a_wrong_url_is_refused_without_its_secret(urls, complaint):
    with pytest.raises(UsageError, match=complaint) as refusal:
        streamer.Pipeline("none", publish=None, restream=urls)
    assert "hunter2" not in str(refusal.value)
