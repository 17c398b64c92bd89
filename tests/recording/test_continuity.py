import pytest

from streamer.frame import Frame
from streamer.recording.continuity import Continuity

S = 10**9


def places(*frames):
    continuity = Continuity()
    return [continuity.place(Frame(index=i, time_ns=ns, meta=meta)) for i, ns, meta in frames]


def seconds(*frames):
    return pytest.approx([place.seconds for place in places(*frames)])


def test_a_step_of_the_wall_clock_does_not_show():
    wall = (100 * S, 4000 * S, 50 * S)
    frames = [(i, ns, {"stream_time": 7 + i / 9}) for i, ns in enumerate(wall)]
    assert seconds(*frames) == [0, 1 / 9, 2 / 9]


def test_the_next_best_clock_stands_in():
    assert seconds((0, 5 * S, {}), (1, 9 * S, {})) == [0, 4]
    assert seconds((0, 0, {"media_time": 1}), (1, 0, {"media_time": 1.5})) == [0, 0.5]
    assert seconds((0, 0, {}), (1, 0, {"stream_time": "soon", "gap": 3})) == [0, 1 / 30]


def test_the_wall_clock_spans_a_restart():
    frames = (
        (50, 10 * S, {"run": "a", "stream_time": 0.5}),
        (0, 13 * S, {"run": "b", "stream_time": 0.6}),
        (1, 99 * S, {"run": "b", "stream_time": 0.64}),
        (9, 2 * S, {"run": "c", "stream_time": 0}),  # a clock that was set back
        (0, 10**9 * S, {"run": "d", "stream_time": 0}),  # and one that was set at last
    )
    assert seconds(*frames) == [0, 3, 3.04, 3.08, 3603.08]
    assert [place.restarted for place in places(*frames)] == [False, True, False, True, True]
    assert not any(place.dropped for place in places(*frames))


def test_frames_lost_on_the_wire_are_told_from_those_never_published():
    found = places(
        (4, 0, {}), (7, 0, {}), (10, 0, {"gap": {"count": 2}}), (20, 0, {"gap": {"count": 4}})
    )
    assert [(place.lost, place.dropped) for place in found] == [(0, 0), (0, 2), (2, 0), (4, 5)]
