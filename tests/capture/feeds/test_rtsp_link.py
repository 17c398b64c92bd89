import base64
import logging
import re
import struct

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.capture.feeds.rtsp import Login, Message, Unusual, take_message
from streamer.capture.feeds.sdp import describe_video
from streamer.capture.feeds.syntax import split
from tests.capture.feeds.rigs import H265, Server, encoded, number_of, rtsp_server
from tests.support import free_port

SMALL = ("--size", "160x128")


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_rtsp_survives_a_stall_and_a_new_server(processes, watch, transport):
    port = free_port()
    of_other_tests = set(psutil.Process().net_connections("udp"))
    feed = watch(f"rtsp://127.0.0.1:{port}/thermal", rtsp_transport=transport)
    feed.says("connecting", "connection refused")
    server = rtsp_server(processes, port, *SMALL)
    assert feed.more(10)[-1].raw.shape == (128, 160)
    opened = set(psutil.Process().net_connections("udp")) - of_other_tests
    assert bool(opened) == (transport == "udp")

    server.freeze()
    feed.says("stalled", "stopped sending")
    feed.says("reconnecting")
    server.thaw()
    feed.more(5)

    server.kill()
    server.wait()
    rtsp_server(processes, port, "--size", "320x256", "--codec", "mjpeg")
    feed.until(lambda: feed.frames[-1].raw.shape == (256, 320))
    assert feed.source.faults["reconnects"] >= 2
    indexes = [frame.index for frame in feed.frames]
    assert indexes == sorted(set(indexes))


def test_rtsp_logins_and_paths(processes, watch, caplog):
    caplog.set_level(logging.DEBUG)
    port = free_port()
    password = "hunter@2/x#y z%"
    rtsp_server(processes, port, *SMALL, "--login", f"pilot:{password}")
    right = watch(f"rtsp://pilot:{password}@127.0.0.1:{port}/thermal")
    wrong = watch(f"rtsp://pilot:hunter3@127.0.0.1:{port}/thermal")
    lost = watch(f"rtsp://pilot:{password}@127.0.0.1:{port}/visible")
    right.more(1)
    wrong.until(lambda: "401 Unauthorized" in str(wrong.statuses))
    lost.until(lambda: "404 Not Found" in str(lost.statuses))
    shown = [(feed.statuses, feed.source.label, feed.source.info) for feed in (right, wrong, lost)]
    assert "401" in caplog.text
    assert "hunter" not in f"{shown} {caplog.text} {right.frames[0]}"


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_our_own_client_logs_in_and_keeps_the_session(processes, watch, caplog, transport):
    caplog.set_level(logging.DEBUG)
    port = free_port()
    rtsp_server(processes, port, *SMALL, "--login", "pilot:a@b", "--session-timeout", 2)
    feed = watch(f"rtsp://pilot:a@b@127.0.0.1:{port}/thermal", rtsp_transport=transport)
    feed.more(90)
    assert "FFmpeg" not in caplog.text
    assert set(feed.source.faults) <= {"late_frames"}


def test_a_redirect_is_left_to_ffmpeg(processes, watch):
    port = free_port()
    rtsp_server(processes, port, *SMALL)

    def redirect(connection, done):
        while found := re.search(rb"CSeq: \d+", connection.recv(4096)):
            location = b"Location: rtsp://127.0.0.1:%d/thermal" % port
            connection.sendall(b"RTSP/1.0 302 Moved\r\n%b\r\n%b\r\n\r\n" % (found[0], location))

    with Server(redirect) as server:
        assert watch(f"rtsp://127.0.0.1:{server.port}/old").more(3)[0].raw.shape == (128, 160)


def test_a_camera_with_basic_login_mute_audio_and_parameter_sets_only_in_its_sdp(watch):
    units = split(encoded(f"{H265} -f hevc"))
    sets = tuple(base64.b64encode(unit) for unit in units[:3])
    sdp = (
        b"v=0\nm=audio 0 RTP/AVP 8\na=control:sound\nm=video 0 RTP/AVP 98\na=rtpmap:98 H265/90000\n"
        b"a=fmtp:98 sprop-vps=%b; sprop-sps=%b; sprop-pps=%b\na=control:picture\n" % sets
    )
    asked = []

    def camera(connection, done):
        while request := connection.recv(4096):
            if base64.b64encode(b"pilot:pw") not in request:
                connection.sendall(b'RTSP/1.0 401 No\r\nWWW-Authenticate: Basic realm="x"\r\n\r\n')
                continue
            asked.append(request.split()[:2])
            head = b"RTSP/1.0 200 OK\r\nSession: 1\r\nTransport: RTP/AVP/TCP;interleaved=2-3\r\n"
            connection.sendall(head + b"Content-length: %d\r\n\r\n%b" % (len(sdp), sdp))
            if request.startswith(b"PLAY"):
                slices = [unit for unit in units if unit[0] >> 1 < 32]
                for count, unit in enumerate(slices * 20):
                    packet = struct.pack(">BBHII", 0x80, 0x80 | 98, count, count * 3000, 1) + unit
                    connection.sendall(b"$\2" + struct.pack(">H", len(packet)) + packet)
                    done.wait(1 / 30)

    with Server(camera) as server:
        frames = watch(f"rtsp://pilot:pw@127.0.0.1:{server.port}/ir?x=1").more(5)
    assert len({(number_of(frame.raw) - frame.index) % 20 for frame in frames}) == 1
    assert [b"SETUP", b"rtsp://127.0.0.1:%d/ir?x=1/picture" % server.port] in asked


@pytest.mark.parametrize(
    ("algorithm", "response"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_the_digest_examples_of_rfc_7616(monkeypatch, algorithm, response):
    monkeypatch.setattr(
        "secrets.token_hex", lambda _: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    )
    offer = (
        f'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm}, '
        'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"'
    )
    refusal = Message(401, [("www-authenticate", "Basic"), ("www-authenticate", offer)], "")
    assert response in Login("Mufasa", "Circle of Life", refusal).authorization(
        "GET", "/dir/index.html"
    )


@given(st.integers(1, 30))
def test_messages_may_arrive_in_any_pieces(size):
    stream = b"$\0\0\3abcRTSP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nhi\r\n$\1\0\0"
    buffer, messages = bytearray(), []
    for at in range(0, len(stream), size):
        buffer += stream[at : at + size]
        messages += iter(lambda: take_message(buffer), None)  # noqa: B023
    reply = Message(200, [("content-length", "2")], "hi", "RTSP/1.0 200 OK")
    assert messages == [(0, b"abc"), reply, (1, b"")]


@pytest.mark.parametrize(
    "data", [b"\x16\x03\x01", b"HTTP/1.1 400 Bad\r\n\r\n", b"A" * 2**19], ids=len
)
def test_what_is_not_rtsp_is_refused(data):
    with pytest.raises(Unusual):
        take_message(bytearray(data))


def test_interleaved_h264_is_left_to_ffmpeg():
    sdp = "m=video 0 RTP/AVP 96\na=rtpmap:96 H264/90000\na=fmtp:96 packetization-mode="
    assert describe_video(sdp + "1", "rtsp://cam/ir").setup_url == "rtsp://cam/ir"
    with pytest.raises(Unusual):
        describe_video(sdp + "2", "rtsp://cam/ir")
