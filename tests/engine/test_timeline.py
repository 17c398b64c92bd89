import pytest

from streamer.engine.timeline import Timeline
from streamer.frame import Frame


def test_indices_and_times_go_forward_through_drops_and_loops():
    timeline, placed = Timeline("s"), []
    timeline.expect(10)
    for index, clock in [(0, 0.0), (1, 0.1), (4, 0.4), (0, 0.0), (1, 0.1), (2, None)]:
        frame = Frame(index=index, meta={"alarms": ["old"], "position": {}})
        timeline.place(frame, clock)
        placed.append((frame.index, frame.metrics["dropped_source"], frame.meta["stream_time"]))
        assert frame.meta.keys() == {"position", "stream_time"}
    indices, lost, seconds = zip(*placed, strict=True)
    assert (indices, lost) == ((0, 1, 4, 5, 6, 7), (0, 0, 2, 2, 2, 2))
    assert seconds == pytest.approx((0, 0.1, 0.4, 0.5, 0.6, 0.7))
