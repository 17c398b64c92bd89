import base64
import io
import struct
import traceback

import av
import cv2
import numpy as np
import pytest

from streamer.capture import make_source
from streamer.capture.feeds.frame_numbers import FrameNumbers
from streamer.errors import SourceError
from tests.capture.feeds.rigs import H264, H265, Server, encoded, ffmpeg, number_of
from tests.support import WINDOWS, free_port, own_sockets


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp", "http"])
def test_no_exception_holds_the_password(scheme):
    source = make_source(f"{scheme}://pilot:hunter2@127.0.0.1:{free_port()}/live/x")
    # On Windows FFmpeg's poll hears of no refusal, and waits.
    with pytest.raises(SourceError, match="refused|timed out" if WINDOWS else "refused") as raised:
        next(source.connection())
    assert raised.value.__context__ is None
    assert "hunter2" not in "".join(traceback.format_exception(raised.value))


def test_a_mute_server_times_out(watch, monkeypatch):
    monkeypatch.setattr("streamer.capture.feeds.source.LEAST_PATIENCE", 0.5)
    with Server(lambda connection, done: done.wait()) as server:
        feeds = [
            watch(f"{kind}://127.0.0.1:{server.port}/a/b") for kind in ("rtsp", "rtmp", "http")
        ]
        for feed in feeds:
            feed.says("connecting", "timed out")


def push(processes, feed, port, size="160x128"):
    feed.until(lambda: is_listening(port))
    return ffmpeg(processes, f"{H264} -f flv rtmp://127.0.0.1:{port}/live/key", size)


def is_listening(port):
    links = own_sockets("tcp")
    return [link.laddr.ip for link in links if link.laddr.port == port and link.status == "LISTEN"]


def test_pushed_rtmp_outlasts_a_stall_and_takes_a_new_sender(processes, watch):
    port = free_port()
    feed = watch(f"rtmp://:{port}/live/key?listen")
    assert feed.until(lambda: is_listening(port)) == ["127.0.0.1"]
    sender = push(processes, feed, port)
    feed.more(5)
    sender.freeze()
    feed.says("stalled", "waiting for a sender")
    sender.thaw()
    feed.more(5)

    push(processes, feed, port, "240x128")
    feed.until(lambda: feed.source.faults["refused_senders"])
    sender.freeze()
    feed.says("stalled")
    assert {frame.raw.shape for frame in feed.frames} == {(128, 160)}
    push(processes, feed, port, "320x128")
    feed.until(lambda: feed.frames[-1].raw.shape == (128, 320))


def test_pulled_rtmp_starts_at_the_present(processes, watch):
    port = free_port()
    feed = watch(f"rtmp://127.0.0.1:{port}/live/x")
    ffmpeg(processes, f"{H264} -f flv -listen 1 rtmp://127.0.0.1:{port}/live/x")
    frames = feed.more(10)
    assert len({number_of(frame.raw) - frame.index for frame in frames}) == 1


def test_a_refused_rtmp_login_is_not_tried_again_at_once(watch):
    def text(words):
        return len(words).to_bytes(2) + words

    def reject(connection, done):
        connection.sendall(b"\3" + bytes(2 * 1536))  # the handshake
        heard = b""
        while b"tcUrl" not in heard and not done.is_set():
            heard += connection.recv(4096)
        why = text(b"description") + b"\2" + text(b"authmod=adobe ?reason=authfailed")
        body = b"\2" + text(b"_error") + b"\0" + struct.pack(">d", 1) + b"\5\3" + why + b"\0\0\x09"
        connection.sendall(b"\3\0\0\0" + len(body).to_bytes(3) + b"\x14\0\0\0\0" + body)
        done.wait()

    with Server(reject) as server:
        feed = watch(f"rtmp://pilot:pw@{server.place}/live/x")
        feed.says("connecting", "password and path in the URL (the next try is in 20 s)")


def flv_tags(data):
    at = 13
    while at < len(data):
        end = at + 15 + int.from_bytes(data[at + 1 : at + 4])
        yield data[at:end]
        at = end


def sends_once(parts):
    """An HTTP camera whose only connection ends after these."""
    waiting = [parts]

    def answer(connection, done):
        connection.recv(4096)
        connection.sendall(b"HTTP/1.0 200 OK\r\n\r\n")
        for part in waiting.pop() if waiting else ():
            connection.sendall(part)
            done.wait(1 / 30)

    return Server(answer)


@pytest.mark.parametrize(
    "output",
    [f"{H264} -f mpegts", f"{H265} -f mpegts", f"{H265} -f hevc", "-f mpjpeg", "-f mjpeg"],
    ids=["h264-ts", "h265-ts", "h265", "multipart", "jpeg"],
)
def test_the_picture_in_which_a_connection_breaks_is_counted(watch, output):
    start, end = (len(encoded(output, frames)) for frames in (35, 36))
    clip, step = encoded(output, 36)[: (start + end) // 2], start // 35
    with sends_once([clip[at : at + step] for at in range(0, len(clip), step)]) as server:
        feed = watch(f"http://127.0.0.1:{server.port}/live")
        feed.says("reconnecting")
    assert feed.source.faults["damaged_frames"] == 1


@pytest.mark.parametrize(
    ("ending", "counted"), [(b"\xff\xd9", 1), (b"\xff\xd9\0\xff\xda", 1), (b"", 0)]
)
def test_a_jpeg_is_cut_short_only_if_its_camera_marks_ends(watch, ending, counted):
    thumbnail = b"\xff\xe1\0\x0aExif\xff\xd8\xff\xd9"
    whole = b"\xff\xd8" + thumbnail + encoded("-f mjpeg", 1)[2:-2] + ending
    jpegs = [whole] * 25 + [whole[:-99] if counted else whole] + [whole] * 5
    head = b"--x\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
    with sends_once([head % len(jpeg) + jpeg + b"\r\n" for jpeg in jpegs]) as server:
        feed = watch(f"http://127.0.0.1:{server.port}/live")
        feed.says("reconnecting")
    assert feed.frames and feed.source.faults["damaged_frames"] == counted


def test_absent_audio_and_backward_time_stamps(watch):
    clip = encoded(f"{H264} -f flv", 90)

    def answer(connection, done):
        connection.recv(4096)
        announces_audio = clip[:4] + b"\x05" + clip[5:13]
        connection.sendall(b"HTTP/1.0 200 OK\r\n\r\n" + announces_audio)
        for tag in flv_tags(clip):
            sawtooth = int.from_bytes(tag[4:7]) % 400
            connection.sendall(tag[:4] + struct.pack(">I", sawtooth << 8) + tag[8:])
            done.wait(1 / 30)

    with Server(answer) as server:
        frames = watch(f"http://127.0.0.1:{server.port}/live.flv").more(30)
    numbers = [number_of(frame.raw) for frame in frames]
    assert numbers == sorted(set(numbers))
    assert numbers[0] > 3  # what probing held was not played late
    assert [frame.time_ns for frame in frames] == sorted(frame.time_ns for frame in frames)


def test_pictures_that_a_relay_leaves_out_of_flv_are_noticed():
    clip = encoded(f"{H264} -f flv")
    with av.open(io.BytesIO(clip)) as container:
        numbers = FrameNumbers(container.streams.video[0].codec_context.extradata)
        pictures = [bytes(packet) for packet in container.demux() if packet.size]
    del pictures[13]
    assert [at for at, picture in enumerate(pictures) if numbers.skips(picture)] == [13]


def test_mjpeg_from_ffmpeg(processes, watch):
    port = free_port()
    feed = watch(f"http://127.0.0.1:{port}/video")
    ffmpeg(processes, f"-c:v mjpeg -f mpjpeg -listen 1 http://127.0.0.1:{port}/video")
    assert len({number_of(frame.raw) - frame.index for frame in feed.more(10)}) == 1


@pytest.mark.parametrize("with_length", [True, False])
def test_mjpeg_with_a_login_a_broken_part_and_a_new_size(watch, with_length):
    def answer(connection, done):
        if base64.b64encode(b"pilot:a/b c") not in connection.recv(4096):
            connection.sendall(b'HTTP/1.0 401 No\r\nWWW-Authenticate: Basic realm="x"\r\n\r\n')
            return
        connection.sendall(
            b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=part\r\n\r\n"
        )
        noise = np.random.default_rng(0).integers(0, 255, (64, 96), np.uint8)
        for count in range(1000):
            jpeg = cv2.imencode(".jpg", noise[:, : 80 if count < 30 else 96])[1].tobytes()
            jpeg = b"no picture" if count == 25 else jpeg
            length = b"Content-Length: %d\r\n" % len(jpeg) if with_length else b""
            connection.sendall(
                b"--part\r\nContent-Type: image/jpeg\r\n%b\r\n%b\r\n" % (length, jpeg)
            )
            done.wait(1 / 30)

    with Server(answer) as server:
        feed = watch(f"http://pilot:a/b c@127.0.0.1:{server.port}/video")
        feed.until(lambda: feed.frames and feed.frames[-1].raw.shape == (64, 96))
    assert feed.frames[0].raw.shape == (64, 80)
    assert feed.source.dropped >= 1
    assert "reconnects" not in feed.source.faults


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        ("404 Not Found", b"", "404 Not Found"),
        ("403 Forbidden", b"", "403 Forbidden"),
        ("503 Busy", b"", "5XX"),
        ("200 OK", b"<html>Log in</html>", "not a live video stream"),
        ("200 OK", cv2.imencode(".jpg", np.zeros((8, 8), np.uint8))[1].tobytes(), "not a live"),
    ],
    ids=["404", "403", "503", "page", "snapshot"],
)
def test_other_http_answers_are_explained(watch, status, body, words):
    def answer(connection, done):
        connection.recv(4096)
        connection.sendall(
            f"HTTP/1.0 {status}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body
        )

    with Server(answer) as server:
        watch(f"http://127.0.0.1:{server.port}/video").says("connecting", words)
