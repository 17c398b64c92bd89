"""Our readers without sockets: order, loss, changes of sender, and what ffmpeg's muxer writes."""

from collections import Counter

import av
import numpy as np
import pytest

import streamer
from streamer.capture.feeds import rtp
from streamer.capture.feeds.cadence import Cadence
from streamer.capture.feeds.framer import Framer
from streamer.capture.feeds.inbox import CodedPicture, FeedTrack, Inbox
from streamer.capture.feeds.rtp_reader import RtpReader, VideoPayload
from tests.capture.feeds.clips import (
    FRAMES,
    GOP,
    SENDER,
    START,
    TICKS,
    Playback,
    clip,
    pieces,
    pixels_of,
    units_of,
)
from tests.capture.feeds.packing import KLV_ID, VIDEO_ID, Muxer, flat, in_rtp, in_ts, rtp_packet
from tests.capture.feeds.rigs import H264, encoded, number_of
from tests.capture.position.packets import cells, st0601

CODEC, PICTURES, TRUTH = clip("h264 sliced")


def as_described(datagrams, codec, payload_type=96, parameter_sets=None):
    """As over RTSP, where a description says what to expect."""

    def make_reader(inbox):
        return RtpReader(payload_type, VideoPayload(FeedTrack(codec, parameter_sets), inbox), inbox)

    return Playback(map(rtp.parse, datagrams), make_reader)


def test_packets_out_of_order_or_repeated_are_put_right():
    datagrams = flat(in_rtp(CODEC, PICTURES))
    for at in range(4, len(datagrams) - 3, 3):
        datagrams[at], datagrams[at + 2] = datagrams[at + 2], datagrams[at]
    played = Playback(flat(zip(datagrams, datagrams[:1] * 5 + datagrams, strict=False)))
    assert (played.frames, played.faults) == (TRUTH, {})


def test_losses_are_counted_exactly_with_every_frame_up_to_the_next_key():
    groups = list(in_rtp(CODEC, PICTURES))
    lost = groups.pop(GOP + 2)
    played = Playback(flat(groups)).wait(0.1)
    assert played.faults == {"lost_packets": len(lost), "damaged_frames": GOP - 3}
    assert played.dropped == 1
    assert played.uncounted == TRUTH[: GOP + 2] + TRUTH[2 * GOP :]


@pytest.mark.parametrize("pack", [in_rtp, in_ts])
def test_an_outage_that_begins_and_ends_in_mid_picture_is_counted_in_frames(pack):
    groups = list(pack("h264", clip().looped(96)))
    played = Playback(flat(groups[: GOP + 1])[:-1]).wait(2)
    played.play(flat(groups[8 * GOP :])[3:]).wait(0.1)
    assert len(played.frames) + played.dropped == 96


def test_frames_that_a_busy_sender_never_encoded_are_dropped_and_damage_nothing():
    skipped_at = [GOP + 2, 2 * GOP + 4, 2 * GOP + 4]
    pictures = [
        (stamp + TICKS * sum(number >= at for at in skipped_at), data)
        for number, (stamp, data) in enumerate(PICTURES)
    ]
    played = Playback(flat(in_ts(CODEC, pictures, ["stated lengths"])))
    assert (played.frames, played.dropped, played.faults) == (TRUTH, 3, {})


@pytest.mark.parametrize("count", [1, 2, GOP, 2 * GOP])
def test_a_loss_that_the_counter_hides_is_damage_even_if_the_frame_numbers_join_up(count):
    for at in range(GOP, 2 * GOP):
        pictures = list(clip("h264 sliced").looped(2 * FRAMES))
        del pictures[at : at + count]
        played = Playback(flat(in_ts(CODEC, pictures)))
        assert played.dropped >= count and set(played.uncounted) <= set(TRUTH)


def test_numbers_that_skip_at_no_cost_stop_being_waited_for_and_counted():
    groups = list(in_rtp(CODEC, clip("h264 sliced").looped(96), ["numbers skip between pictures"]))
    played = Playback(flat(groups[:FRAMES]))
    early = played.faults.copy()
    assert played.play(flat(groups[FRAMES:64])).frames == TRUTH * 2
    assert played.faults == early
    played.play(flat(groups[64:66] + groups[67:]))  # a true loss still shows
    assert played.faults["damaged_frames"] - early["damaged_frames"] == GOP - 3


@pytest.mark.parametrize("first", [0, 5010, 40_000])
def test_a_sender_that_starts_again_under_the_same_ssrc(first):
    runs = [flat(in_rtp(CODEC, PICTURES, first=number)) for number in (5000, first)]
    assert Playback(flat(runs)).frames == TRUTH * 2


def test_a_sender_that_starts_again_with_the_very_same_packets():
    datagrams = flat(in_rtp(CODEC, PICTURES))
    assert Playback(datagrams).wait(1).play(datagrams).frames == TRUTH * 2


def test_a_second_ssrc_waits_until_the_first_has_stopped():
    other = clip("h264")
    first = list(in_rtp(CODEC, PICTURES))
    second = list(in_rtp("h264", other.looped(320), first=9000, ssrc=8))
    both = flat(flat(zip(first, second, strict=False)))
    played = as_described(both + flat(second[FRAMES:]), "h264")
    assert played.frames[:FRAMES] == TRUTH
    assert played.frames[-9 * FRAMES :] == other.frames * 9
    assert set(played.uncounted) <= {*TRUTH, *other.frames}


def test_a_sender_with_a_new_port_for_each_picture():
    played = Playback()
    for number, group in enumerate(in_ts(CODEC, clip("h264 sliced").looped(2 * FRAMES))):
        played.play(group, (SENDER[0], 6000 + number)).wait(1 / 30)
    assert played.frames[-FRAMES:] == TRUTH
    assert "reconnects" not in played.faults


@pytest.mark.parametrize(("name", "described"), [("h264", "hevc"), ("hevc", "h264")])
def test_a_description_with_the_wrong_codec_and_payload_type(name, described):
    codec, pictures, truth = clip(name)
    assert as_described(flat(in_rtp(codec, pictures)), described, 35).frames == truth


def test_wrong_parameter_sets_in_a_description_are_outlived():
    codec, pictures, truth = clip("hevc")
    sets = START + b"\x42\1 no parameter set"
    assert as_described(flat(in_rtp(codec, pictures)), codec, 96, sets).frames == truth


@pytest.mark.parametrize("name", ["h264", "hevc", "h264 refreshing"])
def test_joining_between_key_pictures_shows_no_wrong_frame(name):
    codec, pictures, truth = clip(name)
    sets = START + START.join(units_of(pictures[0][1])[: 3 if codec == "hevc" else 2])
    played = as_described(flat(list(in_rtp(codec, pictures))[3:]), codec, 96, sets)
    assert len(played.frames) >= 2 * GOP
    assert played.frames == truth[-len(played.frames) :]
    assert played.faults["damaged_frames"] <= GOP * ("refreshing" in name)


def test_the_first_picture_of_a_slow_feed_does_not_wait_for_the_second():
    played = Playback(next(in_rtp(CODEC, PICTURES)))
    assert not played.frames
    assert played.wait(0.3).frames == TRUTH[:1]


def test_rtp_header_options():
    header = rtp_packet(1, 2, b"csrc" + b"\xbe\xde\0\1extn", ssrc=3, flags=0xB1)
    assert rtp.parse(header + b"video\0\0\3") == (False, 96, 1, 2, 3, b"video")
    assert rtp.parse(header[:-2]) is None
    assert rtp.parse(b"\x80\xc8" + bytes(26)) is None  # RTCP


@pytest.mark.parametrize("size", [188, 1316, 1472])
@pytest.mark.parametrize("omit_length", [0, 1])
def test_the_last_picture_from_ffmpegs_muxer_is_out_with_its_last_packet(size, omit_length):
    played = Playback(
        pieces(encoded(f"{H264} -omit_video_pes_length {omit_length} -f mpegts"), size)
    )
    frames = [np.frombuffer(frame, np.uint8).reshape(128, 160) for frame in played.frames]
    assert list(map(number_of, frames)) == list(range(20))
    assert not played.faults


def test_real_interlaced_video_is_as_pyav_has_it_and_counted_by_frames(real_data):
    file = real_data / "klv-ts" / "aphill_short.ts"  # a picture for each field, and B-frames
    with av.open(file) as container:
        truth = list(map(pixels_of, container.decode(video=0)))
    datagrams = pieces(file.read_bytes(), 1316)
    played = Playback(datagrams)
    assert (played.frames, played.faults) == (truth[:-1], {})
    played = Playback(datagrams[:40] + datagrams[41:])
    wrong = sum(frame not in truth for frame in played.frames)
    assert 0 < wrong <= played.faults["damaged_frames"] <= len(truth)


def test_klv_over_several_packets():
    klv, muxer = st0601(5, extra=b"\3\x7f" + bytes(127) + b"\4\x7f" + bytes(127)), Muxer()
    played = Playback(muxer.tables() + muxer.pes(KLV_ID, klv))
    assert [data for data, _ in played.inbox.klv] == [klv]


def test_klv_in_metadata_cells_is_read_from_a_file_too(tmp_path):
    muxer, packets = Muxer(klv_in_cells=True), []
    for number, (stamp, picture) in enumerate(PICTURES):
        parts = cells(st0601(number), 7)
        packets += muxer.tables() + muxer.pes(KLV_ID, b"".join(parts[:3]), stamp)
        packets += muxer.pes(KLV_ID, b"".join(parts[3:]), stamp) + muxer.pes(
            VIDEO_ID, picture, stamp
        )
    (tmp_path / "flight.ts").write_bytes(b"".join(packets))
    with streamer.open_source(tmp_path / "flight.ts") as frames:
        latitudes = [frame.meta["position"]["latitude"] for frame in frames]
    assert latitudes == pytest.approx(range(FRAMES))


def test_the_size_may_change_in_mid_stream():
    stream = b"".join(data for _, data in PICTURES) + encoded(f"{H264} -f h264")
    sizes = [len(frame) for frame in Playback(pieces(stream, 1400)).frames]
    assert sizes == [96 * 64] * FRAMES + [160 * 128] * 19


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_start_codes_and_headers_may_be_cut_anywhere(size):
    inbox = Inbox(Counter())
    framer = Framer(FeedTrack(CODEC), inbox)
    for piece in pieces(b"".join(data for _, data in PICTURES[:4]), size):
        framer.add(piece)
    found = [units_of(bytes(inbox.take(0).packet)) for _ in range(len(inbox))]
    assert found == [units_of(data) for _, data in PICTURES[:3]]


def test_a_full_inbox_counts_what_it_turns_away():
    inbox, track = Inbox(Counter()), FeedTrack("h264")
    for _ in range(3000):
        inbox.put(CodedPicture(track, av.Packet(b"x")))
    kept = len(inbox)
    while inbox.take(0):
        pass
    inbox.put(CodedPicture(track, av.Packet(b"x")))
    assert inbox.take(0).lost_before == 3000 - kept > 0


def test_the_death_of_a_links_thread_reaches_the_decoder():
    inbox = Inbox(Counter())
    inbox.start_thread({}.pop, "absent")
    with pytest.raises(KeyError):
        inbox.take(60)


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
