"""One clip, packed in every way we know of: wherever PyAV gives the exact frames, so do we."""

import contextlib
import io
import itertools
import random

import av
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from tests.capture.feeds.camera import Camera
from tests.capture.feeds.clips import (
    CLIPS,
    FRAMES,
    GOP,
    NAL_CLIPS,
    Playback,
    clip,
    pieces,
    pixels_of,
)
from tests.capture.feeds.packing import RTP_HABITS, TS_HABITS, flat, in_rtp, in_ts

HELD_BACK = 3  # at the end: one picture if no hint says that it is whole, and two for B-frames
# Until the decoder shows that they are habits, these cannot be told from losses.
LOOK_LIKE_LOSS = {
    "numbers start over at key pictures",
    "numbers skip between pictures",
    "counter starts over with each PES",
}


def decoded_by_pyav(source, **settings):
    frames = []
    with contextlib.suppress(av.FFmpegError), av.open(source, **settings) as container:
        for packet in container.demux(video=0):
            with contextlib.suppress(av.FFmpegError):
                frames += map(pixels_of, packet.decode())
    return frames


def rtp_by_pyav(codec, datagrams):
    with Camera([datagrams], codec=codec, interval=0) as camera:
        options = {"rtsp_transport": "tcp"}
        return decoded_by_pyav(f"rtsp://{camera.place}/ir", options=options, timeout=60)


def ts_by_pyav(datagrams):
    return decoded_by_pyav(io.BytesIO(b"".join(datagrams)), format="mpegts")


def assert_exact(played, truth):
    assert len(played.frames) >= len(truth) - HELD_BACK
    assert played.frames == truth[: len(played.frames)]


@pytest.mark.parametrize("name", ["h264 sliced", "hevc sliced"])
@pytest.mark.parametrize(
    ("pack", "habit"),
    [*((in_rtp, habit) for habit in RTP_HABITS), *((in_ts, habit) for habit in TS_HABITS)],
)
def test_each_habit_gives_the_exact_frames(name, pack, habit):
    codec, pictures, truth = clip(name)
    played = Playback(flat(pack(codec, pictures, [habit]))).wait(0.1)
    assert_exact(played, truth)
    assert not played.dropped
    assert habit in LOOK_LIKE_LOSS or not played.faults


@pytest.mark.parametrize("name", CLIPS)
def test_pyav_is_a_fair_judge_of_the_usual_packings(name):
    codec, pictures, truth = clip(name)
    assert ts_by_pyav(flat(in_ts(codec, pictures))) == truth
    if name in NAL_CLIPS:
        assert rtp_by_pyav(codec, flat(in_rtp(codec, pictures))) == truth


def assert_as_good(played, theirs, truth):
    assert set(theirs) & set(truth[:-HELD_BACK]) <= set(played.frames)
    assert set(played.uncounted) <= set(truth)
    if theirs == truth:
        assert_exact(played, truth)


@settings(max_examples=60)
@given(st.sampled_from(NAL_CLIPS), st.sets(st.sampled_from(RTP_HABITS), max_size=5))
@example("h264 sliced", {"joined units", "foreign SSRC", "stamp for each unit"})
def test_any_mix_of_rtp_habits(name, habits):
    codec, pictures, truth = clip(name)
    datagrams = flat(in_rtp(codec, pictures, habits))
    assert_as_good(Playback(datagrams).wait(0.1), rtp_by_pyav(codec, datagrams), truth)


@settings(max_examples=60)
@given(st.sampled_from(CLIPS), st.sets(st.sampled_from(TS_HABITS), max_size=5))
def test_any_mix_of_transport_stream_habits(name, habits):
    codec, pictures, truth = clip(name)
    datagrams = flat(in_ts(codec, pictures, habits))
    assert_as_good(Playback(datagrams), ts_by_pyav(datagrams), truth)


@pytest.mark.parametrize("name", ["h264", "h264 sliced by size", "hevc sliced"])
@pytest.mark.parametrize(
    ("pack", "habits"),
    [
        (in_rtp, []),
        (in_rtp, ["marker on parameter sets", "foreign type in the numbering", "joined units"]),
        (in_ts, ["stated lengths"]),
        (in_ts, ["lengths too short"]),
    ],
)
def test_a_picture_is_out_with_its_last_packet(name, pack, habits):
    codec, pictures, truth = clip(name)
    played, counts = Playback(), []
    for group in pack(codec, pictures, habits):
        counts.append(len(played.play(group).frames))
    prompt = [count == sent for sent, count in enumerate(counts, 1)]
    # Where a picture fills its last transport packet, only a right length can show its end.
    assert prompt[2:].count(False) <= ("lengths too short" in habits)
    assert_exact(played, truth)


TURNS = [
    (in_rtp, "marker on every unit"),
    (in_rtp, "marker on every packet"),
    (in_ts, "PES for each unit"),
    (in_ts, "stuffing everywhere"),
]


def turning(name, pack, habit, change_at):
    """The datagrams of each picture, from a sender that takes up a habit in mid-stream."""
    codec, pictures, _ = clip(name)
    habits = []

    def changing():
        yield from pictures[:change_at]
        habits.append(habit)
        yield from pictures[change_at:]

    return pack(codec, changing(), habits)


@pytest.mark.parametrize("name", NAL_CLIPS)
@pytest.mark.parametrize(("pack", "habit"), TURNS)
@pytest.mark.parametrize("change_at", [GOP, GOP + 2])
def test_a_hint_that_turns_wrong_costs_nothing(name, pack, habit, change_at):
    played = Playback()
    for group in turning(name, pack, habit, change_at):
        played.burst(group)
    assert_exact(played, clip(name).frames)
    assert not played.dropped
    assert set(played.faults) <= ({"damaged_frames"} if "refreshing" in name else set())


@pytest.mark.parametrize("name", ["h264", "h264 sliced by size", "hevc", "hevc sliced"])
@pytest.mark.parametrize(("pack", "habit"), TURNS)
def test_a_hint_that_turns_wrong_on_a_slow_link(name, pack, habit):
    """The first part of the picture has been decoded before the rest comes."""
    truth = clip(name).frames
    played = Playback(flat(turning(name, pack, habit, GOP + 3)))
    assert played.frames in (truth, truth[:-1])
    assert not played.faults


def test_half_a_picture_that_nothing_gave_away_is_one_counted_frame():
    """H.265's decoder does not notice that a slice is cut short."""
    played = Playback(pieces(b"".join(flat(turning("hevc", *TURNS[3], GOP + 3))), 188))
    truth = clip("hevc").frames
    wrong = [at for at, frame in enumerate(played.frames) if frame != truth[at]]
    assert (wrong, len(played.frames)) == ([GOP + 3], FRAMES - 1)
    assert played.faults == {"damaged_frames": 1}


@pytest.mark.parametrize("name", NAL_CLIPS)
@pytest.mark.parametrize("at", [2, GOP, GOP + 2])
def test_a_picture_dropped_before_numbering_leaves_no_wrong_frame_uncounted(name, at):
    codec, pictures, truth = clip(name)
    played = Playback(flat(in_rtp(codec, pictures[:at] + pictures[at + 1 :])))
    assert set(played.uncounted) <= set(truth)
    assert truth[-HELD_BACK - 1] in played.uncounted or "refreshing" in name


def longest_loss(sent, arrived):
    """In bytes."""
    kept = set(map(id, arrived))
    runs = itertools.groupby(sent, lambda datagram: id(datagram) in kept)
    return max(sum(map(len, run)) for came, run in runs if not came)


@settings(max_examples=80)
@given(
    st.sampled_from(NAL_CLIPS),
    st.sampled_from([(in_rtp, []), (in_rtp, ["no markers"]), (in_ts, [])]),
    st.integers(0, 2**32),
)
def test_no_loss_leaves_a_wrong_frame_uncounted(name, packing, seed):
    codec, _, truth = clip(name)
    groups = list(packing[0](codec, clip(name).looped(2 * FRAMES), packing[1]))
    chance, datagrams = random.Random(seed), flat(groups[:FRAMES])
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(4, len(datagrams))
        del datagrams[at : at + chance.choice([1, 1, 2])]
    # The four-bit counter of bare MPEG-TS cannot show a longer run.
    assume(packing[0] is in_rtp or longest_loss(flat(groups[:FRAMES]), datagrams) < 15 * 188)
    played = Playback(datagrams + flat(groups[FRAMES:])).wait(0.1)
    wrong = [frame for frame in played.frames if frame not in truth]
    assert len(wrong) <= played.faults["damaged_frames"] < FRAMES + 2 * GOP
    assert set(played.uncounted) <= set(truth)
    assert played.frames[-GOP:-HELD_BACK] in [
        truth[at : at + GOP - HELD_BACK] for at in range(FRAMES)
    ]
    assert played.faults["lost_packets"]
