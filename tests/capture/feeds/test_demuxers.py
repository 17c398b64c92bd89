"""RTP and MPEG-TS without sockets: what the senders at hand do not do, and damage."""

import random
import struct
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.capture.feeds import mpegts, nal, rtp
from streamer.capture.feeds.cadence import Cadence
from streamer.capture.feeds.decoder import Decoder
from streamer.capture.feeds.elementary import Splitter
from streamer.capture.feeds.inbox import Inbox, Track, make_picture
from streamer.capture.feeds.udp_link import Receiver
from streamer.capture.luma import to_luma
from tests.capture.feeds.rigs import H264, H265, encoded, number_of
from tests.capture.position.packets import st0601

SLICED = f"{H264} -x264-params slices=3:aud=1 -f h264"


def receive(datagrams):
    inbox = Inbox(Counter())
    receiver = Receiver(inbox)
    for datagram in datagrams:
        receiver.add(datagram, "sender", 1.0)
    receiver.idle(2.0)
    return inbox


def numbers(inbox):
    found, decoder = [], None
    while picture := inbox.take(0):
        decoder = decoder or Decoder(picture.track, inbox.faults)
        picture.arrived = float("inf")  # never late
        found += [number_of(to_luma(frame)) for _, frame in decoder.decode(picture)]
    return found


def rtp_datagrams(marker="picture", first_sequence=65530):
    units = nal.split(encoded(SLICED))
    stamp = 0
    for count, (unit, following) in enumerate(zip(units, [*units[1:], b"\x09"], strict=True)):
        stamp += 3000 * (nal.kind("h264", unit) == 9)
        marked = {"picture": nal.kind("h264", following) == 9, "all": True, "none": False}[marker]
        sequence = (first_sequence + count) % 2**16
        yield struct.pack(">BBHII", 0x80, 96 | marked << 7, sequence, stamp, 7) + unit


def test_an_rtp_picture_is_out_with_its_last_packet():
    assert numbers(receive(rtp_datagrams())) == list(range(20))


@pytest.mark.parametrize("marker", ["all", "none"])
def test_markers_that_mean_nothing(marker):
    inbox = receive(rtp_datagrams(marker))
    assert numbers(inbox)[-18:] == list(range(1, 19))
    assert inbox.faults["damaged_frames"] <= 2


def test_packets_out_of_order_are_put_back():
    datagrams = list(rtp_datagrams())
    for at in range(4, len(datagrams) - 3, 3):
        datagrams[at], datagrams[at + 2] = datagrams[at + 2], datagrams[at]
    inbox = receive(datagrams)
    assert numbers(inbox) == list(range(20))
    assert not inbox.faults


def test_lost_packets_are_counted_exactly():
    datagrams = list(rtp_datagrams())
    assert receive(datagrams[:20] + datagrams[27:]).faults == {"lost_packets": 7}


def test_a_sender_that_starts_again_under_the_same_id():
    inbox = receive([*rtp_datagrams(first_sequence=5000), *rtp_datagrams(first_sequence=0)])
    found = numbers(inbox)
    assert (found[:20], found[-10:]) == (list(range(20)), list(range(10, 20)))


def test_rtp_header_options():
    header = struct.pack(">BBHII", 0xB1, 96, 1, 2, 3) + b"csrc" + b"\xbe\xde\0\1extn"
    assert rtp.parse(header + b"video\0\0\3") == (False, 96, 1, 2, 3, b"video")
    assert rtp.parse(header[:-2]) is None
    assert rtp.parse(b"\x80\xc8" + bytes(26)) is None  # RTCP


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


@pytest.mark.parametrize("size", [188, 1316, 1472])
@pytest.mark.parametrize("omit_length", [0, 1])
def test_a_transport_stream_picture_is_out_with_its_last_packet(size, omit_length):
    inbox = receive(pieces(encoded(f"{H264} -omit_video_pes_length {omit_length} -f mpegts"), size))
    assert numbers(inbox) == list(range(20))
    assert not inbox.faults


def transport_stream(*parts, room=184):
    """H.264 on packet id 256 and KLV on 257. Each part is an id and one PES packet's payload."""

    def section(table, body):
        data = struct.pack(">BHHBBB", table, 0xB000 | len(body) + 9, 1, 0xC1, 0, 0) + body
        return b"\0" + data + struct.pack(">I", mpegts.crc(data))

    streams = b"\xe1\0\xf0\0" + b"\x1b\xe1\0\xf0\0" + b"\x06\xe1\1\xf0\6\5\4KLVA"
    payloads = [(0, section(0, b"\0\1\xe0\x20")), (32, section(2, streams))]
    for pid, data in parts:
        length = struct.pack(">H", len(data) + 3 if pid == 257 else 0)
        payloads.append((pid, b"\0\0\1\xe0" + length + b"\x80\0\0" + data))
    counters = Counter()
    for pid, payload in payloads:
        for at, piece in enumerate(pieces(payload, room)):
            spare = 184 - len(piece)
            stuffing = (bytes([max(spare - 1, 0), 0]) + b"\xff" * 184)[:spare]
            flags = 0x10 | 0x20 * bool(spare) | counters[pid] % 16
            counters[pid] += 1
            yield struct.pack(">BHB", 0x47, pid | (at == 0) << 14, flags) + stuffing + piece


def test_pes_packets_that_ignore_pictures():
    parts = [(256, piece) for piece in pieces(encoded(SLICED), 1000)]
    assert numbers(receive(transport_stream(*parts)))[-9:] == list(range(10, 19))


def test_a_muxer_that_pads_in_mid_picture():
    delimiter = b"\0\0\0\1\x09"
    parts = [(256, delimiter + picture) for picture in encoded(SLICED).split(delimiter)[1:]]
    assert numbers(receive(transport_stream(*parts, room=170)))[-9:] == list(range(10, 19))


def test_klv_over_several_packets():
    klv = st0601(5, extra=b"\3\x7f" + bytes(127) + b"\4\x7f" + bytes(127))
    assert [data for data, _ in receive(transport_stream((257, klv))).klv] == [klv]


@given(st.integers(0, 2**32), st.booleans())
def test_video_goes_on_after_any_damage(seed, as_rtp):
    chance = random.Random(seed)
    if as_rtp:
        first, clean = list(rtp_datagrams()), [*rtp_datagrams(), *rtp_datagrams()]
    else:
        first = pieces(encoded(f"{H264} -f mpegts"), 188)
        clean = first * 2
    damaged = []
    for datagram in map(bytearray, first[5:]):
        datagram[chance.randrange(min(len(datagram), 24))] = chance.randrange(256)
        damaged.append(bytes(datagram[: chance.choice([None, None, chance.randrange(30)])]))
    inbox = receive(first[:5] + damaged + clean)
    assert numbers(inbox)[-9:-1] in (list(range(11, 19)), list(range(10, 18)))


def test_the_size_may_change_in_mid_stream():
    stream = encoded(f"{H264} -f h264") + encoded(f"{H264} -s 320x128 -f h264")
    assert numbers(receive(pieces(stream, 1400))) == [*range(20), *range(19)]


def test_wrong_parameter_sets_in_a_description_are_outlived():
    inbox = Inbox(Counter())
    track = Track("hevc", extradata=b"\0\0\0\1\x42\1 no parameter set")
    Splitter(track, inbox).add(encoded(f"{H265} -f hevc"))
    assert numbers(inbox) == list(range(19))


def test_a_full_inbox_counts_what_it_turns_away():
    inbox, track = Inbox(Counter()), Track("h264")
    for _ in range(3000):
        inbox.put(make_picture(track, b"x", None, False))
    kept = len(inbox)
    while inbox.take(0):
        pass
    inbox.put(make_picture(track, b"x", None, False))
    assert inbox.take(0).lost_before == 3000 - kept > 0


@pytest.mark.parametrize(
    ("stamps", "missing"),
    [
        ([0, 1, 2, 3, 4, 5, 6, 9, 10, 12], 3),
        ([0, 1, 2, 3, 4, 5, 6, 0, 1, 2], 0),
        ([0, 1, 2, 3, 4, 5, 6, 9000, 9001], 0),
        ([0, 1, 2, 2.3, 4, 5, 6, 7.7, 8, 9], 0),
    ],
    ids=["gaps", "restart", "leap", "jitter"],
)
def test_only_gaps_in_a_steady_clock_are_lost_frames(stamps, missing):
    cadence = Cadence()
    found = [cadence.missing_before(stamp / 30, at / 30) for at, stamp in enumerate(stamps)]
    assert sum(found) == missing
