"""Whatever arrives, the parsers neither crash, hang nor grow, and good video plays again."""

import contextlib
import random
import tracemalloc
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.capture.feeds import rtp
from streamer.capture.feeds.inbox import FeedTrack, Inbox
from streamer.capture.feeds.mpegts import TsDemuxer
from streamer.capture.feeds.rtp_reader import RtpReader, VideoPayload
from streamer.capture.feeds.rtsp import Login, Message, Unusual, skip_garbage, take_message
from streamer.capture.feeds.sdp import describe_video
from streamer.capture.position.klv import KlvReader
from tests.capture.feeds.camera import interleaved
from tests.capture.feeds.clips import CLIPS, GOP, NAL_CLIPS, Playback, clip, pieces
from tests.capture.feeds.packing import KLV_ID, VIDEO_ID, Muxer, flat, in_rtp, in_ts, rtp_packet
from tests.capture.position.packets import KEY, st0601

SEEDS = st.integers(0, 2**32)
SDP = (
    "v=0\r\na=control:*\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n"
    "a=fmtp:96 packetization-mode=1;sprop-parameter-sets=Z0IAHg==,aM4=\r\na=control:one\r\n"
)
REPLY = (
    'RTSP/1.0 401 No\r\nCSeq: 2\r\nWWW-Authenticate: Digest realm="a", nonce="b", qop="auth"\r\n'
    f"Content-Length: {len(SDP)}\r\n\r\n{SDP}"
).encode()


def mangled(data, chance, reach=None):
    """With a few bytes changed, cut or added, within `reach` of the start."""
    data = bytearray(data)
    for _ in range(chance.randrange(3)):
        at = chance.randrange(min(len(data), reach or len(data)) + 1)
        new = chance.choice([chance.randbytes(1), b"\xff", b"\0", b"", b"\0\0\1"])
        data[at : at + chance.choice([1, 1, 1, 0, 4, 2000])] = new
    return bytes(data)


@given(SEEDS, st.sampled_from([*((in_rtp, n) for n in NAL_CLIPS), *((in_ts, n) for n in CLIPS)]))
def test_video_goes_on_after_any_damage(seed, case):
    (pack, name), chance = case, random.Random(seed)
    groups = list(pack(clip(name).codec, clip(name).looped(96)))
    damaged = flat(groups[1:24])
    if pack is in_ts:
        damaged = pieces(b"".join(damaged), 188)
    played = Playback(groups[0] + [mangled(datagram, chance, 30) for datagram in damaged])
    played.wait(1).play(flat(groups[24:])).wait(0.1)
    assert set(played.frames[-GOP:]) <= set(clip(name).frames[-2 * GOP :])
    assert len(set(played.frames[-GOP:])) == GOP


@given(SEEDS)
def test_rtsp_finds_its_way_back_after_any_damage(seed):
    chance, packet = random.Random(seed), rtp_packet(1, 2, bytes(2000))
    damaged = [mangled(chance.choice([REPLY, interleaved(packet[:40])]), chance) for _ in range(50)]
    buffer, messages = bytearray(), []
    for piece in pieces(b"".join(damaged) + interleaved(packet) * 200, chance.randint(100, 3000)):
        buffer += piece
        while True:
            try:
                messages += iter(lambda: take_message(buffer), None)  # noqa: B023
                break
            except Unusual:
                if not skip_garbage(buffer):
                    break
    assert (messages[-1], buffer) == ((0, packet), b"")
    for reply in (message for message in messages if isinstance(message, Message)):
        with contextlib.suppress(Unusual):
            assert Login("pilot", "pw", reply).authorization("PLAY", "rtsp://cam")
        with contextlib.suppress(Unusual):
            assert describe_video(reply.body, "rtsp://cam").codec in ("h264", "hevc")


@given(SEEDS)
def test_klv_is_read_again_after_any_damage(seed):
    chance, reader = random.Random(seed), KlvReader()
    in_cell = b"\0\0\xdf\0" + bytes([len(st0601(1))]) + st0601(1)
    for _ in range(100):
        reader.add(mangled(chance.choice([st0601(1), in_cell]), chance))
    assert reader.add(st0601(45))[0][-1] == {"latitude": pytest.approx(45)}


def endless_rtp(inbox, packet_of):
    reader = RtpReader(96, VideoPayload(FeedTrack("h264"), inbox), inbox)
    return lambda number: reader.add(rtp.parse(packet_of(number)), 0)


def endless_pes(inbox, pid):
    demuxer, muxer = TsDemuxer(inbox), Muxer()
    packets = muxer.pes(pid, b"\0\0\1\x65\x88" + bytes(range(1, 256)) * 20)
    demuxer.add(b"".join(muxer.tables() + packets[:1]), 0)
    return lambda number: demuxer.add(b"".join(packets[1:17]), 0)


def endless_klv(inbox):
    reader = KlvReader()
    return lambda number: reader.add(KEY[:8] + bytes(8) + b"\x84\x7f" + bytes(9000))


FRAGMENT = b"\x7c\5" + b"\xaa" * 3000
FLOODS = {
    "one unit": lambda inbox: endless_rtp(inbox, lambda n: rtp_packet(n, 0, FRAGMENT)),
    "gaps": lambda inbox: endless_rtp(inbox, lambda n: rtp_packet(n * n, 0, FRAGMENT)),
    "rivals": lambda inbox: endless_rtp(inbox, lambda n: rtp_packet(0, 0, FRAGMENT, ssrc=n > 0)),
    "one video PES": lambda inbox: endless_pes(inbox, VIDEO_ID),
    "one KLV PES": lambda inbox: endless_pes(inbox, KLV_ID),
    "one KLV set": endless_klv,
}


@pytest.mark.parametrize("flood", FLOODS)
def test_a_flood_that_never_ends_is_not_kept(monkeypatch, flood):
    monkeypatch.setattr("streamer.capture.feeds.framer.MAX_PICTURE_BYTES", 2**17)
    monkeypatch.setattr("streamer.capture.feeds.rtp_reader._MAX_RIVALS", 50)
    inbox = Inbox(Counter())
    add = FLOODS[flood](inbox)
    tracemalloc.start()
    try:
        for number in range(700):  # over 2 MB
            add(number)
            inbox.klv.clear()  # as the decoder's thread does
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert kept < 600_000
