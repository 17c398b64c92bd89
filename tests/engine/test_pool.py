import random
import threading
import time

import pytest

from streamer.engine.pool import Pool
from streamer.frame import Frame
from tests.support import wait_until


class Notes:
    def __init__(self, work=lambda frame: None):
        self.work = work
        self.prepared, self.delivered, self.failed = [], [], []

    def prepare(self, frame):
        self.prepared.append(frame.index)
        return lambda: self.work(frame)

    def deliver(self, frame):
        self.delivered.append(frame)

    def fail(self, frame, error):
        self.failed.append(frame.index)


@pytest.mark.parametrize("workers", [1, 2, 7])
def test_order_holds_and_an_error_costs_one_frame(workers):
    def work(frame):
        time.sleep(random.Random(frame.index).random() / 500)
        if frame.index % 50 == 3:
            raise RuntimeError

    streams = [Notes(work), Notes(work)]
    with Pool(workers) as pool:
        lanes = [pool.lane(stream) for stream in streams]
        for index in range(150):
            for lane in lanes:
                lane.submit(Frame(index=index), wait=True)
        assert all(lane.drain(60) for lane in lanes)
    for stream in streams:
        assert stream.prepared == list(range(150))
        assert stream.failed == [3, 53, 103]
        assert [f.index for f in stream.delivered] == [i for i in range(150) if i % 50 != 3]
        assert stream.delivered[-1].metrics["dropped_error"] == 3


def test_workers_really_run_side_by_side():
    meeting = threading.Barrier(3, timeout=30)
    stream = Notes(lambda frame: meeting.wait())
    with Pool(3) as pool:
        lane = pool.lane(stream)
        for index in range(9):
            lane.submit(Frame(index=index), wait=True)
        assert lane.drain(60)
    assert len(stream.delivered) == 9


def test_a_stuck_stream_starves_no_other_and_its_drops_add_up():
    release = threading.Event()
    stuck, light = Notes(lambda frame: release.wait()), Notes()
    with Pool(3) as pool:
        stuck_lane, light_lane = pool.lane(stuck), pool.lane(light)
        for index in range(200):
            stuck_lane.submit(Frame(index=index), wait=False)
            light_lane.submit(Frame(index=index), wait=True)
        wait_until(lambda: len(light.delivered) == 200)
        release.set()
        assert stuck_lane.drain(60)
    assert stuck.delivered[-1].index == 199 and len(stuck.delivered) < 100
    for position, frame in enumerate(stuck.delivered):
        assert frame.index == position + frame.metrics["dropped_queue"]


def test_one_worker_is_shared_by_time_and_not_by_turns():
    heavy, light = Notes(lambda frame: time.sleep(0.05)), Notes()
    with Pool(1) as pool:
        heavy_lane, light_lane = pool.lane(heavy), pool.lane(light)
        for index in range(40):
            heavy_lane.submit(Frame(index=index), wait=False)
            light_lane.submit(Frame(index=index), wait=False)
        assert light_lane.drain(60)
        assert len(heavy.delivered) < 20
