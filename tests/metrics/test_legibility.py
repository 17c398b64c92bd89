import numpy as np
import pytest

from streamer.metrics.legibility import LEGIBILITY, legibility
from tools.bench.trials import film, landscape


def shown(raw, slope):
    return np.rint(128 + slope * (raw - raw.mean())).clip(0, 255).astype(np.uint8)


def test_each_measure_answers_to_its_own_fault():
    raw = film([landscape()])[0]
    dull, bright = (legibility(raw, shown(raw, slope)) for slope in (0.1, 0.2))
    for name in ("contrast", "worst_contrast"):
        assert bright[name] == pytest.approx(2 * dull[name], rel=0.02)
    assert dull["worst_contrast"] < dull["contrast"]
    assert (bright["hot_clipped"], bright["swapped"]) == (0, 0)
    assert legibility(raw, shown(raw, 1))["hot_clipped"] == 100
    assert legibility(raw, shown(raw, -1))["swapped"] > 70

    grainy = shown(raw + np.random.default_rng(0).normal(0, 100, raw.shape), 0.1)
    figures = legibility(raw, grainy)
    assert figures["grain"] == pytest.approx(8.7, rel=0.05)  # what a blur of σ = 1 takes of 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("side", "known"), [(1, 1), (40, 2), (64, 3)])
def test_what_cannot_be_measured_is_nan(side, known):
    blank = np.zeros((side, side), np.uint8)
    figures = legibility(blank, blank)
    assert tuple(figures) == LEGIBILITY
    assert np.isfinite(list(figures.values())).sum() == known
