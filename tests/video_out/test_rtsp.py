import itertools
import re
import socket
import subprocess
import threading
from types import SimpleNamespace

import av
import numpy as np
import pytest

import streamer
from streamer.capture.feeds import rtp
from streamer.capture.feeds.rtsp import Login, Message, take_message
from streamer.errors import StreamerError
from streamer.h264 import H264Encoder
from streamer.overlay import Overlay
from streamer.video_out import rtsp_client, rtsp_server
from tests.support import need_program, not_on_windows, wait_until
from tests.video_out.rigs import HEIGHT, WIDTH, ffmpeg, gstreamer

URL = "rtsp://127.0.0.1:8554/cam"
TOKEN = "correct-horse-battery"
TCP = "RTP/AVP/TCP;unicast;interleaved=0-1"
_SO_RCVBUFFORCE = 33


class Client:
    def __init__(self, receive_bytes=2**20):
        self.socket, self._buffer = socket.socket(), bytearray()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_bytes)
        self.socket.settimeout(30)
        self.socket.connect(("127.0.0.1", 8554))

    def ask(self, method, url=URL, **headers):
        lines = [f"{method} {url} RTSP/1.0", "CSeq: 1", *map(": ".join, headers.items()), "", ""]
        self.socket.sendall("\r\n".join(lines).encode())
        return self.reply()

    def reply(self):
        return next((message for message in self.messages() if isinstance(message, Message)), None)

    def play(self):
        self.session = self.ask("SETUP", Transport=TCP).header("session")
        assert self.ask("PLAY", Session=self.session).status == 200
        return self

    def messages(self):
        while True:
            if message := take_message(self._buffer):
                yield message
            elif data := self.socket.recv(2**16):
                self._buffer += data
            else:
                return

    def packets(self):
        return (message[1] for message in self.messages() if message[0] == 0)


@pytest.fixture
def encoded(monkeypatch):
    """The threads on which pictures were encoded."""
    calls, encode = [], H264Encoder.encode

    def counted(*arguments):
        calls.append(threading.current_thread())
        return encode(*arguments)

    monkeypatch.setattr(H264Encoder, "encode", counted)
    return calls


def test_ffmpeg_and_gstreamer_play_over_tcp_and_udp_with_a_password(camera, processes, tmp_path):
    camera(rtsp="8554", token=TOKEN, palette="iron", name="north gate")
    url = f"rtsp://pilot:{TOKEN}@127.0.0.1:8554/north%20gate"
    readers = []
    for way in ("tcp", "udp"):
        readers.append(ffmpeg(processes, tmp_path / way, "-rtsp_transport", way, "-i", url))
        # Left alone, it gives UDP 5 s, which a busy machine can spend on the first frame.
        source = f"rtspsrc location={url} protocols={way} latency=50 timeout=0 ! rtph264depay"
        readers.append(gstreamer(processes, tmp_path / f"gst-{way}", source))
    for reader in readers:
        reader.check("iron")
    assert not readers[0].process.log(), "ffmpeg complained"


def test_the_overlay_is_drawn_and_our_own_client_reads_it(camera, caplog):
    camera(rtsp="8554", overlay="time,position", palette="iron")
    geometry = Overlay(["time,position"]).geometry(WIDTH, HEIGHT)
    with streamer.open_source("rtsp://127.0.0.1:8554") as frames:
        assert next(iter(frames)).raw.shape == (geometry.height, geometry.width) != (HEIGHT, WIDTH)
    assert "do nothing without" not in caplog.text


def test_it_encodes_once_for_all_and_only_while_one_plays(camera, encoded):
    fed = camera(rtsp="8554", restream="rtmp://127.0.0.1:1935/live/down")
    wait_until(lambda: fed.health("restream").is_failing)
    clients = [Client().play() for _ in range(3)]
    assert fed.health("rtsp").reason == "3 clients"
    packet = next(clients.pop().packets())  # of the last to join, however long that took
    assert all(packet in itertools.islice(client.packets(), 3000) for client in clients)
    assert [thread.name for thread in set(encoded)] == ["broadcast"]
    assert len(encoded) <= fed.pipeline._pushed


def test_nothing_is_encoded_without_a_client(camera, encoded):
    fed = camera(rtsp="8554")

    def encodes_some_of_five_frames():
        before, pushed = len(encoded), fed.pipeline._pushed
        wait_until(lambda: fed.pipeline._pushed > pushed + 5)
        return len(encoded) > before

    assert not encodes_some_of_five_frames() and fed.health("rtsp").state == "waiting"
    client = Client().play()
    wait_until(encodes_some_of_five_frames)
    assert client.ask("PAUSE", Session=client.session).status == 200
    wait_until(lambda: not encodes_some_of_five_frames())
    assert client.ask("PLAY", Session=client.session).status == 200
    wait_until(encodes_some_of_five_frames)
    client.socket.close()
    wait_until(lambda: not encodes_some_of_five_frames())


def test_a_client_that_stops_reading_slows_nobody_and_goes_on_at_a_key_frame(camera):
    noise = np.random.default_rng(1).integers(0, 256, (30, 128, 128), np.uint8)
    fed = camera(scene=lambda number: noise[number % 30], rtsp="8554", bitrate="1M")
    slow, quick, numbers = Client(4096).play(), Client().play(), []
    for packet in quick.packets():
        numbers.append(int.from_bytes(packet[2:4]))
        if fed.health("rtsp").lost > 10 and len(numbers) > 300:
            break
    assert set(np.diff(numbers) % 2**16) == {1}
    last = None
    for packet in slow.packets():
        number = int.from_bytes(packet[2:4])
        if last is not None and (number - last) % 2**16 != 1:
            break
        last = number
    assert packet[12] & 31 == 24 and packet[15] & 31 == 7, "parameter sets come after the gap"


def test_a_key_frame_larger_than_the_systems_buffer_comes_whole_over_udp(camera):
    shape = "qdisc add dev lo root tbf rate 2mbit burst 4k latency 5s"
    subprocess.run([need_program("tc"), *shape.split()], check=True)  # packets wait, as on a link
    noise = np.random.default_rng(1).integers(0, 256, (512, 640), np.uint8)
    camera(scene=lambda number: noise, rtsp="8554", bitrate="20M")
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 2**23)
        port.bind(("127.0.0.1", 5600))
        port.settimeout(30)
        client = Client()
        session = client.ask("SETUP", Transport="RTP/AVP;client_port=5600-5601").header("session")
        assert client.ask("PLAY", Session=session).status == 200
        packets = [rtp.parse(port.recv(2000)) for _ in range(200)]
    assert len({packet.stamp for packet in packets}) == 1
    assert set(np.diff([packet.sequence for packet in packets]) % 2**16) == {1}


def test_beyond_loopback_there_is_a_password_which_is_never_logged(camera, capsys, caplog):
    caplog.set_level("INFO")
    fed = camera(rtsp="0.0.0.0:8554")
    token = re.fullmatch(r"rtsp://viewer:(.{24})@.*:8554/cam\n", capsys.readouterr().out)[1]
    client = Client()
    for method in ("SETUP", "PLAY", "DESCRIBE"):
        refusal = client.ask(method, Transport=TCP)
        assert refusal.status == 401
    assert client.ask("DESCRIBE", "rtsp://127.0.0.1/other").status == 401
    wrong, right = (
        Login("me", word, refusal).authorization("DESCRIBE", URL) for word in ("x", token)
    )
    assert client.ask("DESCRIBE", Authorization=wrong).status == 401
    description = Client().ask("DESCRIBE", Authorization=right).body
    assert "H264/90000" in description
    assert "serving rtsp://" in caplog.text and token not in caplog.text + repr(fed.pipeline.sinks)


def test_wrong_requests_get_their_answers_and_harm_nobody(camera):
    camera(rtsp="8554")
    client = Client()
    assert client.ask("DESCRIBE", "rtsp://127.0.0.1/other").status == 404
    assert client.ask("PLAY", Session="1").status == 454
    assert client.ask("RECORD").status == 501
    for transport in (
        "RTP/AVP;multicast",
        "RTP/AVP;client_port=53-54",
        "RTP/AVP;client_port=99999",
        "",
    ):
        assert client.ask("SETUP", Transport=transport).status == 461
    for junk in (
        b"GET /RTSP/ HTTP/1.1\r\nCSeq: 1\r\n\r\n",
        b"\x16\x03\x01 hello",
        b"OPTIONS * RTSP/1.0\r\n\r\n",
        b"OPTIONS * RTSP/1.0\r\nX: ".ljust(rtsp_client.MAX_REQUEST_BYTES, b"x"),
    ):
        other = Client()
        other.socket.sendall(junk)
        assert other.reply().status == 400 and other.reply() is None
    assert next(client.play().packets())


def test_connections_are_bounded_and_idle_ones_give_way(camera, monkeypatch):
    monkeypatch.setattr(rtsp_server, "MAX_CONNECTIONS", 1)
    camera(rtsp="8554")
    idle, playing = Client(), [Client().play(), Client().play()]
    assert idle.reply() is None
    assert Client().reply().status == 503
    assert playing[0].ask("TEARDOWN", Session=playing[0].session).status == 200
    playing[0].socket.close()
    monkeypatch.setattr(rtsp_client, "SETUP_SECONDS", 0.1)
    wait_until(lambda: Client().reply() is None)


@not_on_windows("under Wine sends from 127.0.0.1, whichever loopback address is asked for")
def test_reports_alone_keep_a_udp_session_and_silence_ends_it(camera, monkeypatch):
    clock = SimpleNamespace(seconds=0.0, readings=0)

    def monotonic():
        clock.readings += 1
        return clock.seconds

    monkeypatch.setattr(rtsp_client, "time", SimpleNamespace(monotonic=monotonic))
    monkeypatch.setattr(rtsp_client, "_REPORT_SECONDS", 0.01)
    fed, client = camera(rtsp="8554"), Client()
    reply = client.ask("SETUP", Transport="RTP/AVP;unicast;client_port=5600-5601")
    port = int(reply.header("transport").rpartition("-")[2])
    assert client.ask("PLAY", Session=reply.header("session")).status == 200

    def pass_forty_seconds_with_a_report_from(host):
        with socket.socket(type=socket.SOCK_DGRAM) as reporter:
            reporter.bind((host, 5601))
            clock.seconds += 40
            reporter.sendto(b"\x80\xc9\0\1ssrc", ("127.0.0.1", port))
        enough = clock.readings + 5
        wait_until(lambda: clock.readings > enough or fed.health("rtsp").state != "ok")
        return fed.health("rtsp").state

    assert [pass_forty_seconds_with_a_report_from("127.0.0.1") for _ in range(3)] == ["ok"] * 3
    assert [pass_forty_seconds_with_a_report_from("127.0.0.2") for _ in range(2)][-1] == "waiting"
    assert client.reply() is None


def test_a_new_size_goes_on_in_the_same_session(camera):
    fed = camera(rtsp="8554")
    with av.open(URL, options={"rtsp_transport": "tcp", "fpsprobesize": "0"}, timeout=30) as video:
        frames = video.decode(video=0)
        assert next(frames).width == WIDTH
        fed.scene = lambda number: np.full((33, 47), 90, np.uint8)
        assert (48, 34) in ((frame.width, frame.height) for frame in frames)


def test_a_wrong_or_taken_address_is_told(camera):
    with pytest.raises(StreamerError, match="write --rtsp like 127.0.0.1:8554"):
        camera(rtsp="everywhere")
    with socket.create_server(("127.0.0.1", 8554)):
        with pytest.raises(StreamerError, match="cannot serve RTSP .* another port with --rtsp"):
            camera(rtsp="rtsp://localhost:8554/")
