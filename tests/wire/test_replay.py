from streamer.wire.replay import FORGET_SECONDS, ReplayBuffer
from tests.wire.rig import make_frame

FRAME_BYTES = 4096 + 3 * 48


def fill(buffer, count, start=0.0, step=0.1):
    for number in range(count):
        buffer.add(make_frame(buffer.published), start + number * step)


def test_without_followers_only_the_recent_past_is_kept():
    buffer = ReplayBuffer(1000 * FRAME_BYTES)
    fill(buffer, 100, step=0.25)
    assert (buffer.oldest, buffer.published) == (92, 100)
    assert buffer.get(91) is None and buffer.get(100) is None
    assert buffer.get(92).index == 92


def test_it_grows_for_a_follower_up_to_the_budget():
    buffer = ReplayBuffer(200 * FRAME_BYTES)
    buffer.follow("a", 5, 0)
    fill(buffer, 100)
    assert buffer.oldest == 5
    fill(buffer, 200, start=10)
    assert buffer.oldest == 100


def test_it_shrinks_when_the_follower_leaves_or_is_forgotten():
    for moment, leave in ((20, True), (FORGET_SECONDS + 1, False)):
        buffer = ReplayBuffer(1000 * FRAME_BYTES)
        buffer.follow("a", 0, 0)
        fill(buffer, 100)
        if leave:
            buffer.leave("a")
        fill(buffer, 1, start=moment)
        assert buffer.oldest == 100


def test_only_a_follower_that_is_heard_holds_a_file_back():
    buffer = ReplayBuffer(1000 * FRAME_BYTES)
    buffer.follow("a", 0, 1)
    fill(buffer, 50)
    assert buffer.is_far_ahead(heard_since=0)
    assert not buffer.is_far_ahead(heard_since=2)
