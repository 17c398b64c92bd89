import cv2
import numpy as np
import pytest

import streamer
from tools.bench import trials
from tools.bench.trials import film, landscape, play


def around(grid, y, x, reach):
    return grid[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]


def plain_fieldscale(image):
    """Cell by cell, and without the last step, CLAHE."""
    cells = image.reshape(8, len(image) // 8, 8, -1).astype(float)
    lows, pooled = cells.min(axis=(1, 3)), cells.max(axis=(1, 3))
    highs = pooled.copy()
    for (y, x), value in np.ndenumerate(pooled):
        near = around(pooled, y, x, 2)
        mean = (near.sum() - value) / (near.size - 1)
        if value in (near.min(), near.max()):
            highs[y, x] = np.clip(value, mean - 400, mean + 400)
    for _ in range(7):
        for grid, pick in ((lows, min), (highs, max)):
            old = grid.copy()
            for (y, x), value in np.ndenumerate(old):
                grid[y, x] = pick(value, around(old, y, x, 1).mean())
    low, high = (cv2.resize(grid, image.shape[::-1]) for grid in (lows, highs))
    return 255 * ((image - low) / (high - low)).clip(0, 1) ** 1.5


def test_equals_the_plain_version():
    scene = landscape()
    scene[40:50, 100:110] += 3000
    raw = film([scene])[0]
    picture = play([raw], "fieldscale:clahe=false")[0]
    assert np.abs(picture - plain_fieldscale(raw)).max() < 2.6  # it rounds down twice
    assert np.array_equal(play([raw], "fieldscale")[0], cv2.createCLAHE(2, (8, 8)).apply(picture))


def test_video_gets_the_counts_with_no_clean_up():
    frames = film([landscape() + np.arange(320) % 2 * 40] * 3)
    still = streamer.enhance(frames[-1], "fieldscale")
    assert np.array_equal(play(frames, "fieldscale")[-1], still // 257)


def test_smoothing_steadies_it():
    jolt, step = (trials.step_on_entry(f"fieldscale:smooth={s}", 30, 16) for s in (0, 1))
    assert step < jolt / 3


def test_gives_the_figures_of_its_authors_program(real_data):
    paths = sorted((real_data / "adas-16bit").glob("*.tiff"))
    figures = trials.raw_figures("fieldscale", [cv2.imread(str(path), -1) for path in paths])
    assert list(figures.values()) == pytest.approx([12.5, 5.2, 8.2, 13, 11.8], rel=0.06)
