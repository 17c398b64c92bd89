import contextlib
import itertools
import random
import socket
import sys
import threading
import time
from collections import Counter

import pytest

from streamer.capture.feeds.address import parse_address
from streamer.capture.feeds.inbox import Inbox
from streamer.capture.feeds.listening import bound_socket
from streamer.capture.feeds.udp_link import listen
from streamer.errors import SourceError
from tests.capture.feeds.rigs import (
    H264,
    H265,
    Relay,
    encoded,
    ffmpeg,
    need_gstreamer,
    number_of,
    to_udp,
    udp_port,
)
from tests.support import enter_private_network, need_program, own_sockets, wait_until

B_FRAMES = "-c:v libx264 -preset veryfast -x264-params bframes=2:b-adapt=0:rc-lookahead=0 -g 10"


def assert_accounted_for(frames):
    """Each frame's index has moved on just as far as the sender's own number."""
    assert len({number_of(frame.raw) - frame.index for frame in frames}) == 1


@pytest.mark.parametrize(
    ("scheme", "encoder", "muxer"),
    [
        ("rtp", H264, "rtp"),
        ("udp", H265 + " -payload_type 111", "rtp"),
        ("rtp", H264, "mpegts"),
        ("udp", H265, "mpegts"),
        ("udp", B_FRAMES, "mpegts"),
        ("udp", "-c:v mpeg2video -bf 2 -q:v 3", "mpegts"),
        ("rtp", H264, "rtp_mpegts"),
        ("udp", H264, "h264"),
    ],
    ids=lambda value: value[:14],
)
def test_the_packets_say_what_they_are(processes, watch, scheme, encoder, muxer):
    port = udp_port()
    feed = watch(f"{scheme}://:{port}")
    before = time.time_ns()
    ffmpeg(processes, f"{encoder} {to_udp(port, muxer)}")
    frames = feed.more(15)
    assert frames[0].raw.shape == (128, 160)
    assert_accounted_for(frames)
    assert all(before < frame.time_ns < time.time_ns() for frame in frames)
    assert set(feed.source.faults) <= {"late_frames"}


def test_gstreamer_rtp_with_aggregated_packets(processes, watch):
    port = udp_port()
    feed = watch(f"rtp://127.0.0.1:{port}")
    pipeline = (
        "videotestsrc is-live=true ! video/x-raw,format=I420,width=320,height=256,framerate=30/1"
        " ! x264enc tune=zerolatency key-int-max=10 sliced-threads=true threads=4"
        " ! rtph264pay aggregate-mode=zero-latency config-interval=-1"
        f" ! udpsink host=127.0.0.1 bind-address=127.0.0.1 port={port}"
    )
    script = (
        "import gi, sys, time; gi.require_version('Gst', '1.0'); from gi.repository import Gst;"
        "Gst.init(None); p = Gst.parse_launch(sys.argv[1]); p.set_state(Gst.State.PLAYING);"
        "time.sleep(100)"
    )
    processes.start(need_gstreamer(), "-c", script, pipeline)
    assert feed.more(15)[-1].raw.shape == (256, 320)
    assert feed.source.info.fps == pytest.approx(30, abs=0.1)
    assert set(feed.source.faults) <= {"late_frames"}


@pytest.mark.parametrize("muxer", ["rtp", "mpegts"])
def test_lost_frames_are_counted_and_the_picture_heals(processes, watch, muxer):
    port = udp_port()
    feed = watch(f"udp://:{port}")
    chance = random.Random(1)
    with Relay(port) as relay:
        ffmpeg(processes, f"{H264} {to_udp(relay.port, muxer)}")
        first = feed.more(15)[-1]
        relay.mangle = lambda datagram: [datagram] * (chance.random() > 0.1)
        feed.until(lambda: feed.source.faults["damaged_frames"] > 3)
        relay.mangle = lambda datagram: []
        feed.says("stalled", "nothing arrives")
        relay.mangle = lambda datagram: [datagram]
        healed = feed.more(25)[-1]
    assert_accounted_for([first, healed])
    assert feed.source.dropped >= 40
    assert feed.source.faults["lost_packets"] > 0


def test_repeated_packets_and_strangers_do_no_damage(processes, watch):
    port = udp_port()
    feed = watch(f"rtp://:{port}")
    noise = random.Random(2)
    with Relay(port, lambda datagram: [datagram, noise.randbytes(200), b"", datagram]) as relay:
        ffmpeg(processes, f"{H264} {to_udp(relay.port, 'rtp')}")
        assert_accounted_for(feed.more(20))
    assert set(feed.source.faults) <= {"late_frames"}


def test_a_new_sender_may_change_format_and_size(processes, watch):
    port = udp_port()
    feed = watch(f"udp://:{port}")
    for encoder, muxer, width in [(H264, "rtp", 160), (H265, "rtp", 240), (H264, "mpegts", 320)]:
        sender = ffmpeg(processes, f"{encoder} {to_udp(port, muxer)}", f"{width}x128")
        feed.until(lambda width=width: feed.frames and feed.frames[-1].raw.shape == (128, width))
        sender.kill()
    assert feed.source.faults["reconnects"] == 2


def test_time_stamps_that_run_backwards_do_not_matter(processes, watch):
    port = udp_port()
    feed = watch(f"rtp://:{port}")

    def reverse(datagram):
        return [datagram[:4] + bytes(255 - byte for byte in datagram[4:8]) + datagram[8:]]

    with Relay(port, reverse) as relay:
        ffmpeg(processes, f"{H264} {to_udp(relay.port, 'rtp')}")
        frames = feed.more(20)
    assert_accounted_for(frames)
    assert all(a.time_ns <= b.time_ns for a, b in itertools.pairwise(frames))


def test_a_slow_decoder_skips_to_the_present(processes, watch):
    port = udp_port()
    feed = watch(f"rtp://:{port}", on_frame=lambda frame: time.sleep(0.1))  # holds its thread
    ffmpeg(processes, f"{H264} {to_udp(port, 'rtp')}")
    frames = feed.more(25)
    assert_accounted_for(frames)
    assert frames[-1].index > 40  # with no skipping it would be 24
    assert feed.source.dropped >= frames[-1].index - 24


def test_klv_arrives_with_the_video(real_data, processes, watch):
    port = udp_port()
    feed = watch(f"udp://:{port}")
    clip = real_data / "klv-ts" / "aphill_short.ts"
    options = f"-map 0 -c copy {to_udp(port, 'mpegts')}".split()
    processes.start(need_program("ffmpeg"), "-re", "-stream_loop", -1, "-i", clip, *options)
    position = feed.until(lambda: feed.frames and feed.frames[-1].meta.get("position"))
    assert position["latitude"] == pytest.approx(38.252, abs=0.005)
    assert position["longitude"] == pytest.approx(-77.368, abs=0.005)


def test_listens_on_loopback_alone_and_says_so(watch):
    port = udp_port()
    feed = watch(f"udp://@:{port}")
    feed.says("connecting", "listen on 0.0.0.0")
    ours = [link.laddr for link in own_sockets("udp")]
    assert [place.ip for place in ours if place.port == port] == ["127.0.0.1"]
    feed.close()
    wait_until(lambda: all(c.laddr.port != port for c in own_sockets("udp")))


def test_multicast_on_loopback(watch):
    port = udp_port()
    feed = watch(f"udp://@239.255.0.1:{port}?localaddr=127.0.0.1", source_palette="black-hot")
    clip = encoded(f"{H264} -f mpegts", frames=1)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        feed.until(lambda: sender.sendto(clip, ("239.255.0.1", port)) and feed.frames)
    assert number_of(feed.frames[0].raw) == 1023  # frame 0, inverted


@pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's errors")
@pytest.mark.parametrize(
    ("query", "words"), [("", "no interface leads"), ("?localaddr=eth0", "not a name")]
)
def test_a_group_that_cannot_be_joined_is_explained(query, words):
    with contextlib.ExitStack() as exits, pytest.raises(SourceError, match=words):
        enter_private_network(exits)
        bound_socket(parse_address(f"udp://239.255.0.1:5600{query}"), socket.SOCK_DGRAM)


def test_a_taken_port_is_named_and_retried(processes, watch):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        port = other.getsockname()[1]
        feed = watch(f"udp://127.0.0.1:{port}")
        feed.says("connecting", "another program has the port")
    ffmpeg(processes, f"{H264} {to_udp(port, 'rtp')}")
    feed.more(1)


def test_rtp_that_is_not_h264_is_explained(processes, watch):
    port = udp_port()
    feed = watch(f"rtp://:{port}")
    ffmpeg(processes, f"-c:v mpeg4 {to_udp(port, 'rtp')}")
    feed.says("connecting", "no video is recognised")


def test_rtp_copied_from_an_mp4_works_as_the_message_advises(processes, watch, tmp_path):
    port, clip = udp_port(), tmp_path / "a.mp4"
    clip.write_bytes(encoded(f"{H264} -f mp4 -movflags frag_keyframe+empty_moov"))
    feed = watch(f"rtp://:{port}")
    copy = need_program("ffmpeg"), "-re", "-stream_loop", -1, "-i", clip, "-c", "copy"
    sender = processes.start(*copy, *to_udp(port, "rtp").split())
    cure = "-bsf:v h264_mp4toannexb"
    feed.says("connecting", cure)
    sender.kill()
    processes.start(*copy, *cure.split(), *to_udp(port, "rtp").split())
    assert feed.more(3)[0].raw.shape == (128, 160)


def test_a_picture_after_a_pause_is_not_called_unrecognised():
    port, inbox = udp_port(), Inbox(Counter())
    clip = encoded(f"{H264} -f mpegts", frames=1)
    link = threading.Thread(target=listen, args=(parse_address(f"udp://:{port}"), inbox))
    link.start()
    try:
        wait_until(lambda: inbox.note)
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(clip, ("127.0.0.1", port))
        wait_until(lambda: len(inbox))
    finally:
        inbox.stop.set()
        link.join()
    assert "recognised" not in inbox.note
