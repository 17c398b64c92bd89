import numpy as np
import pytest

from streamer.frame import Frame
from streamer.viewer.channel import Channel
from streamer.viewer.credit import Credit
from streamer.viewer.subscription import Subscription
from streamer.wire.messages import Status


def channel_with(arrivals, state="live", **meta):
    channel = Channel(1, Subscription("", None), 1, "yard", now=0)
    channel.status = Status(stream="yard", run="r", uptime=0, state=state)
    for arrived in arrivals:
        channel.show(Frame(image=np.zeros((2, 2), np.uint8), meta=meta), arrived)
    return channel


def test_live_needs_fresh_frames_whatever_the_publisher_says():
    channel = channel_with([0.0, 0.1, 0.2])
    assert [channel.state(now) for now in (0.3, 1.6, 1.8)] == ["live", "live", "stalled"]
    assert [channel_with([]).state(now) for now in (1, 31)] == ["waiting", "stalled"]


def test_a_time_lapse_is_live_between_its_frames():
    channel = channel_with([0, 5, 10])
    assert [channel.state(now) for now in (14.9, 26)] == ["live", "stalled"]
    assert [channel_with([0]).state(now) for now in (10, 31)] == ["live", "stalled"]
    assert channel_with([0, 60]).state(119) == "live"


def test_one_long_stall_does_not_excuse_the_next():
    assert channel_with([0.0, 0.1, 100]).state(102) == "stalled"


def test_a_shutter_may_freeze_the_stream_for_a_while():
    channel = channel_with([0.0, 0.1], shutter=True)
    assert [channel.state(now) for now in (3.1, 5)] == ["shutter", "stalled"]


@pytest.mark.parametrize(("told", "shown"), [("lost", "lost"), ("a peer's\r\nown", "stalled")])
def test_bad_news_counts_at_once(told, shown):
    assert channel_with([0.0], told).state(0.1) == shown


def test_credit_widens_on_a_quick_link_and_collapses_on_a_slow_one():
    def fill(streams):
        serials = []
        while credit.has_room(streams):
            serials.append(credit.spend(0))
        return serials

    credit = Credit()
    widths = []
    for streams, took in [*[(9, 0.02)] * 5, (1, 0.02), (9, 0.5), (9, 0.5)]:
        widths.append(len(serials := fill(streams)))
        assert credit.acknowledge(-1, took) is None
        for serial in serials:
            assert credit.acknowledge(serial, took) == took
    assert widths == [1, 2, 4, 8, 8, 2, 8, 1]
