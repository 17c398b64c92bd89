import threading

import numpy as np
import pytest

from streamer.engine.pipeline_file import load_run
from streamer.engine.run import Run
from streamer.errors import UsageError
from tests.support import free_endpoint, wait_until


def test_no_frame_follows_the_news_that_the_run_has_stopped(tmp_path):
    np.save(tmp_path / "clip.npy", np.zeros((9, 6, 8), np.uint8))
    flags = {"publish": free_endpoint(), "fps": 0, "enhancer": "none"}
    stop, held, released = threading.Event(), threading.Event(), threading.Event()
    with Run(*load_run(str(tmp_path / "clip.npy"), flags), stop) as run:
        run.publisher.wait_for_followers = lambda *_: held.set() or released.wait()
        run.start()
        assert held.wait(120)
        stop.set()
        run.finish()
        released.set()
        wait_until(lambda: "source clip" not in {each.name for each in threading.enumerate()})
        stream = run.streams["clip"]
        assert stream.lane.drain(10) and stream.delivered == 0


def test_an_empty_endpoint_is_refused_before_anything_starts():
    with pytest.raises(UsageError, match="is not an endpoint"):
        Run(*load_run("demo", {"publish": ""}), threading.Event())
