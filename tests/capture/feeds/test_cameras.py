"""Senders that behave as some real cameras do, over real sockets."""

import logging

import pytest

from streamer.capture import live
from streamer.capture.feeds import framer, progress, source
from streamer.capture.feeds.pace import Pace
from streamer.capture.feeds.progress import Progress
from tests.capture.feeds.camera import Camera, interleaved, mjpeg_server
from tests.capture.feeds.clips import clip, pieces
from tests.capture.feeds.packing import KLV_ID, Muxer, flat, in_rtp, in_ts
from tests.capture.feeds.rigs import Sender, ffmpeg, need_ipv6, to_udp, udp_port
from tests.capture.position.packets import cells, st0601
from tests.support import not_on_windows

CLIP = clip("h264 sliced")
RESCUED = "only FFmpeg's reader"


@pytest.fixture(autouse=True)
def verbose(caplog):
    caplog.set_level(logging.DEBUG, "streamer")


def packed(pack=in_rtp, *habits):
    return list(pack("h264", CLIP.looped(1600), habits))


def assert_plays_exactly(feed, count=12):
    assert {frame.raw.tobytes() for frame in feed.more(count)} <= set(CLIP.frames)
    assert set(feed.source.faults) <= {"late_frames"}


def refusing(method, words, status, headers=""):
    return lambda asked, request: (
        (status, headers) if asked == method and words in request else None
    )


@pytest.mark.parametrize(
    ("habits", "settings"),
    [
        (["joined units", "foreign SSRC"], {}),
        (["stamp for each unit", "start codes"], {}),
        ([], {"answer": refusing("SETUP", "TCP", "461 Unsupported Transport")}),
        ([], {"answer": refusing("OPTIONS", "", "404 Not Found")}),
        ([], {"answer": refusing("SETUP", "", "200 OK", "Session: 1\r\n")}),
        ([], {"frame": lambda datagram: interleaved(datagram, 4)}),
        ([], {"frame": lambda datagram: b"\0\xffjunk" + interleaved(datagram)}),
    ],
    ids=["joined", "stamps", "UDP only", "no OPTIONS", "no Transport", "channel", "garbage"],
)
def test_our_own_client_plays(watch, caplog, habits, settings):
    with Camera(packed(in_rtp, *habits), **settings) as camera:
        assert_plays_exactly(watch(f"rtsp://{camera.place}/ir"))
    assert "FFmpeg" not in caplog.text


def test_a_named_transport_is_kept_to(watch):
    with Camera(answer=refusing("SETUP", "TCP", "461 Unsupported Transport")) as camera:
        feed = watch(f"rtsp://{camera.place}/ir", rtsp_transport="tcp")
        feed.says("connecting", "does not send this stream over TCP; leave out --rtsp-transport")
    assert all("TCP" in request for request in camera.asked("SETUP"))


@pytest.mark.parametrize("refusal", ["461 Unsupported Transport", "400 Bad Request"])
def test_ffmpegs_client_tries_udp_too(watch, refusal):
    with Camera(packed(), answer=refusing("SETUP", "TCP", refusal)) as camera:
        moved = f"Location: rtsp://{camera.place}/ir\r\n"
        with Camera(answer=refusing("DESCRIBE", "", "302 Moved", moved)) as front:
            assert_plays_exactly(watch(f"rtsp://{front.place}/old"))


def test_rtp_from_the_address_that_setup_names(watch, caplog):
    with Camera(packed(), source="127.0.0.2") as camera:
        assert_plays_exactly(watch(f"rtsp://{camera.place}/ir", rtsp_transport="udp"))
    assert "FFmpeg" not in caplog.text


def test_a_servers_own_request_is_answered(watch):
    ping = b"OPTIONS * RTSP/1.0\r\nCSeq: 77\r\n\r\n"
    with Camera(frame=lambda datagram: ping + interleaved(datagram)) as camera:
        watch(f"rtsp://{camera.place}/ir").until(
            lambda: camera.asked("RTSP/1.0 200 OK\r\nCSeq: 77")
        )


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_rtsp_over_ipv6(watch, transport):
    need_ipv6()
    with Camera(packed(), host="::1") as camera:
        assert_plays_exactly(watch(f"rtsp://{camera.place}/ir", rtsp_transport=transport))


def test_udp_over_ipv6_with_a_pes_for_each_slice(watch):
    need_ipv6()
    port = udp_port()
    with Sender(port, packed(in_ts, "PES for each unit", "stated lengths"), host="::1"):
        assert_plays_exactly(watch(f"udp://[::1]:{port}"))


def test_each_frame_has_the_position_that_was_sent_before_it(watch):
    port, muxer = udp_port(), Muxer()

    def groups():
        for number, video in enumerate(packed(in_ts, "PES for each unit")):
            klv = st0601(number % 32) if number % 4 else st0601(extra=b"\x0d\0")
            yield flat(muxer.pes(KLV_ID, cell) for cell in cells(klv, 20)) + video

    with Sender(port, groups()):
        frames = watch(f"udp://:{port}").more(20)
    for frame in frames[1:]:
        number = CLIP.frames.index(frame.raw.tobytes())
        expected = {"latitude": pytest.approx(number)} if number % 4 else None
        assert frame.meta.get("position") == expected


# Logins


def demanding_login(accepts=lambda request: False, stale=lambda: ""):
    def answer(method, request):
        if not accepts(request):
            return "401 Unauthorized", f'WWW-Authenticate: Digest realm="x", nonce="a"{stale()}\r\n'
        return None

    return answer


def test_a_wrong_password_is_tried_once_before_each_pause(watch, monkeypatch):
    monkeypatch.setattr(live, "LOGIN_PAUSES", (0.01, 0.02, 600))
    with Camera(answer=demanding_login()) as camera:
        feed = watch(f"rtsp://pilot:wrong@{camera.place}/ir")
        feed.says(
            "connecting", "check the user name and password in the URL (the next try is in 600"
        )
    assert sum("Authorization" in request for request in camera.requests) == 3


def test_a_stale_nonce_is_no_wrong_password(watch):
    seen = []

    def accepts(request):
        seen.append(request)
        return len(seen) > 2

    answer = demanding_login(accepts, lambda: ", stale=TRUE" * (len(seen) == 2))
    with Camera(packed(), answer=answer) as camera:
        feed = watch(f"rtsp://pilot:pw@{camera.place}/ir")
        assert_plays_exactly(feed, 1)
    assert "401" not in str(feed.statuses)


# Slow senders


def test_a_slow_start_is_waited_for_longer_each_time(watch, monkeypatch):
    monkeypatch.setattr(source, "LEAST_PATIENCE", 0.25)
    with Camera(packed(), delay=0.8) as camera:
        feed = watch(f"rtsp://{camera.place}/ir")
        assert_plays_exactly(feed, 1)
    assert ("connecting", "timed out: no video has come from the server") in feed.statuses


def test_a_frame_every_few_seconds_is_no_stall(watch):
    interval, port = 2.2, udp_port()
    pictures = [(stamp * 66, data) for stamp, data in CLIP.pictures]
    feeds = [watch(f"udp://:{port}")]
    feeds[0].says("connecting", "nothing arrives")
    with (
        Camera(list(in_rtp("h264", pictures)), interval=interval) as camera,
        mjpeg_server(interval) as web,
        Sender(port, in_ts("h264", pictures), interval),
    ):
        feeds += [watch(f"rtsp://{camera.place}/ir"), watch(f"http://{web.place}/ir")]
        for feed in feeds:
            feed.until(lambda feed=feed: len(feed.frames) >= 2)
            assert {state for state, _ in feed.statuses} <= {"connecting", "live"}
            assert not feed.source.faults


@pytest.mark.parametrize(
    ("arrivals", "stamps", "stall"),
    [
        ([0], [0], None),
        ([0, 0.03, 0.06, 0.1], [0, 0.03, 0.06, 0.1], 1.5),
        ([0, 10], [None, None], 30),
        ([0, 0, 0, 0], [0, 4, 8, 12], 12),
        ([0, 0.03, 0.06, 0.1], [0, 9000, 0, 0.03], 1.5),
    ],
    ids=["unknown", "fast", "slow", "slow from a cache", "a clock that leaps"],
)
def test_a_stall_is_three_of_the_feeds_own_intervals(arrivals, stamps, stall):
    paced = Pace()
    for arrived, stamp in zip(arrivals, stamps, strict=True):
        paced.note(arrived, stamp)
    assert paced.stall_seconds == stall


# FFmpeg as the safety net


@pytest.fixture
def quick_rescue(monkeypatch):
    monkeypatch.setattr(progress, "STUCK_SECONDS", 0.2)


@not_on_windows("under Wine sends from 127.0.0.1, whichever loopback address is asked for")
def test_rtp_from_an_address_that_was_not_named_goes_on_through_ffmpeg(watch, caplog, quick_rescue):
    with Camera(packed()[:50], source="127.0.0.2", announces_source=False) as camera:
        feed = watch(f"rtsp://{camera.place}/ir", rtsp_transport="udp")
        feed.until(lambda: feed.source.faults["reconnects"])
        assert {frame.raw.tobytes() for frame in feed.more(10)} <= set(CLIP.frames)
    assert sum("thermal-streamer" in request for request in camera.asked("PLAY")) == 1
    assert caplog.text.count(RESCUED) == 1


def without_tables(group):
    return [b"".join(group)[2 * 188 :]]


def with_parity_bytes(group):
    return [packet + bytes(16) for packet in pieces(b"".join(group), 188)]


@pytest.mark.parametrize("spoil", [without_tables, with_parity_bytes])
def test_a_strange_transport_stream_goes_on_through_ffmpeg(watch, caplog, quick_rescue, spoil):
    port = udp_port()
    feed = watch(f"udp://:{port}")
    with Sender(port, map(spoil, packed(in_ts)), 0.01):
        assert_plays_exactly(feed)
    assert caplog.text.count(RESCUED) == 1


@pytest.mark.parametrize("pack", [in_rtp, in_ts])
def test_bad_pictures_from_our_reader_go_on_through_ffmpeg(watch, monkeypatch, quick_rescue, pack):
    """No sender is known to do this to our readers, so they are broken for it."""
    whole = framer.padded_packet
    monkeypatch.setattr(framer, "padded_packet", lambda data, stamp: whole(data[:-99], stamp))
    port = udp_port()
    feed = watch(f"udp://:{port}")
    with Sender(port, packed(pack), 0.01):
        feed.until(lambda: feed.frames and feed.frames[-1].raw.tobytes() in CLIP.frames)
        assert {frame.raw.tobytes() for frame in feed.more(12)} <= set(CLIP.frames)
    wrong = sum(frame.raw.tobytes() not in CLIP.frames for frame in feed.frames)
    assert feed.source.faults["damaged_frames"] >= wrong > 0


def test_jpeg_in_rtp_plays_until_another_sender_comes(processes, watch, caplog, quick_rescue):
    port = udp_port()
    feed = watch(f"rtp://:{port}")
    jpeg = "-c:v mjpeg -huffman default -force_duplicated_matrix 1 -pix_fmt yuvj420p"
    sender = ffmpeg(processes, f"{jpeg} {to_udp(port, 'rtp')}")
    assert feed.more(3)[0].raw.shape == (128, 160)
    sender.kill()
    with Sender(port, packed()):
        feed.until(lambda: feed.frames[-1].raw.tobytes() in CLIP.frames)


def test_neither_a_slow_feed_nor_a_long_wait_for_a_key_is_stuck():
    record = Progress()
    for picture in range(20):
        for packet in range(50):
            record.note_data(5 * picture + packet / 1000)
            assert not record.is_stuck
        record.note_picture()
    for picture in range(600):
        record.note_decoded(picture >= 290, picture < 290, picture in (290, 590), picture / 30)
        assert not record.is_stuck
