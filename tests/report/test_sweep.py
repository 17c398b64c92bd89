import pytest

from streamer.errors import UsageError
from streamer.report.sweep import parse_sweeps


def test_a_grid_has_every_combination_with_exact_steps():
    [sweep] = parse_sweeps(["mabhe+TopHat: Scales = 2..6/4, weight=0.1..0.3/.1+he"])
    assert [(axis.name, axis.values) for axis in sweep.axes] == [
        ("scales", ("2", "6")),
        ("weight", ("0.1", "0.2", "0.3")),
    ]
    assert sweep.specs == tuple(
        f"mabhe+tophat:scales={n},weight={w}+he" for n in (2, 6) for w in (0.1, 0.2, 0.3)
    )


def test_a_plain_spec_is_a_sweep_of_one():
    [sweep] = parse_sweeps(["tophat:scales=8", "tophat:scales=8"])
    assert (sweep.axes, sweep.specs) == ((), ("tophat",))


@pytest.mark.parametrize(
    ("specs", "complaint"),
    [
        (["tophat:scales=2.."], "write a range as"),
        (["tophat:scales=2...5.."], "write a range as"),
        (["tophat:scales=2...5"], "write a range as|needs a step"),
        (["tophat:scales=9..2"], "goes upwards"),
        (["tophat:scales=2..9/0"], "goes upwards"),
        (["tophat:weight=0.1..0.5"], "needs a step"),
        (["tophat:scales=30..40"], "from 1 to 32"),
        (["tophat:scale=2..4"], "did you mean 'scales'"),
        (["tophat:weight=0..999999999/0.000000001"], "past the limit of 400"),
        (["tophat:scales=1..30,weight=0..2/0.1"], "630 combinations"),
        (["tophat:weight=0..3/0.01", "plateau:cap=1..100"], "401 combinations"),
        (["tophat:scales=1..2,weight=1..2,inner=1..3/2"], "at most 2 ranges"),
        ([f"plateau:cap={n + 1}" for n in range(25)], "at most 24"),
    ],
)
def test_mistakes_are_named(specs, complaint):
    with pytest.raises(UsageError, match=complaint):
        parse_sweeps(specs)
