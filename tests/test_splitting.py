import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import streamer
from streamer import splitting
from streamer.engine.pool import Pool
from streamer.frame import Frame
from tools.bench.trials import film, landscape


class Crew:
    def __init__(self, offer):
        self.offer = offer

    def idle_workers(self):
        return 2


def with_crew(offer, function, *arguments):
    with ThreadPoolExecutor(1, initializer=splitting.join_crew, initargs=[Crew(offer)]) as thread:
        return thread.submit(function, *arguments).result()


@pytest.mark.parametrize("spec", ["auto", "tophat", "tophat:scales=1", "tophat:scales=20"])
@pytest.mark.parametrize("depth", [8, 16])
def test_the_bytes_do_not_depend_on_the_cuts(spec, depth, monkeypatch):
    monkeypatch.setattr(splitting, "LEAST_PIXELS", 100)
    image, offered = film([landscape(shape=(101, 70))], depth)[0], []
    whole = streamer.enhance(image, spec)
    assert np.array_equal(with_crew(offered.append, streamer.enhance, image, spec), whole)
    assert offered  # and never taken, so the frame's own thread did them
    assert np.array_equal(with_crew(lambda part: part(), streamer.enhance, image, spec), whole)


def test_an_error_in_a_part_reaches_the_frames_thread():
    with pytest.raises(ZeroDivisionError):
        with_crew(lambda part: part(), splitting.split, lambda first, _: 1 / (first - 1), 3, 10**6)


def test_an_idle_worker_of_the_pool_takes_a_part():
    both, failures = threading.Barrier(2, timeout=20), []

    class Owner:
        def prepare(self, frame):
            while not pool.idle_workers():
                threading.Event().wait(0.001)
            return lambda: splitting.split(lambda first, end: both.wait(), 2, 10**6)

        def deliver(self, frame):
            pass

        def fail(self, frame, error):
            failures.append(error)

    with Pool(2) as pool:
        lane = pool.lane(Owner())
        lane.submit(Frame(raw=np.zeros((2, 2), np.uint8)), wait=True)
        assert lane.drain(30)
    assert not failures


def test_no_part_is_left_to_run_after_an_error():
    """It would write to memory that the thread's next frame is using."""
    offered, runs = [], []

    def work(first, end):
        runs.append(first)
        raise MemoryError

    with pytest.raises(MemoryError):
        with_crew(offered.append, splitting.split, work, 3, 10**6)
    runs.clear()
    for part in offered:
        part()
    assert len(offered) == 2
    assert not runs
