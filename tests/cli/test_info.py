import json

import numpy as np

from streamer.enhancers.table import METHODS
from tests.support import run_streamer


def test_info_gives_size_depth_count_and_temperatures(tmp_path):
    counts = np.full((3, 4, 6), 2000, np.uint16)
    counts[2, 1, 1] = 3550
    np.save(tmp_path / "a.npy", counts)
    flags = ("info", tmp_path / "a.npy", "--rotate", 90)
    description = json.loads(run_streamer(*flags, "--json").stdout)
    assert [description[key] for key in ("width", "height", "depth", "frames")] == [4, 6, 16, 3]
    assert description["max_count"] == 3550 and description["max_c"] is None
    assert "20.00 to 35.50 °C\n" in run_streamer(*flags, "--scale", 0.01, "--offset", 0).stdout


def test_info_says_when_it_saw_only_the_start():
    assert "(in the first" in run_streamer("info", "demo").stdout


def test_enhancers_lists_every_method_with_its_parameters():
    text = run_streamer("enhancers").stdout
    assert {line.split()[0] for line in text.splitlines() if line} >= set(METHODS)
    assert "weight=0.35" in text
