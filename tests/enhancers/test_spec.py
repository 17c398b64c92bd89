import json

import numpy as np
import pytest

from streamer.cli.enhancers import enhancers
from streamer.enhancers.spec import apply_chain, describe_methods, format_spec, parse_spec
from streamer.enhancers.table import METHODS
from streamer.errors import UsageError
from tests.enhancers import choosy


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("auto", "auto"),
        (" MABHE + TopHat : Weight = .25 , scales=6 , ", "mabhe+tophat:scales=6,weight=0.25"),
        ("tophat:scales=8,weight=0.35", "tophat"),
        ("tophat:scales=4.0,weight=1e+0+none", "tophat:scales=4,weight=1+none"),
        ("auto:smooth=0", "auto:smooth=0"),
        ("none:", "none"),
    ],
)
def test_specs_have_one_canonical_form(text, canonical):
    assert format_spec(parse_spec(text)) == canonical
    assert parse_spec(canonical) == parse_spec(text)


def test_keywords_may_be_numpy_scalars():
    chain = parse_spec("tophat:inner=5", scales=np.int64(3), weight=np.float32(0.5))
    assert format_spec(chain) == "tophat:scales=3,weight=0.5,inner=5"


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("tophta", {}, "did you mean 'tophat'"),
        ("", {}, "name is missing"),
        ("mabhe+", {}, "name is missing"),
        ("tophat:scale=3", {}, "did you mean 'scales'"),
        ("tophat:scales=0", {}, "scales must be a whole number from 1 to"),
        ("tophat:scales=2.5", {}, "whole number"),
        ("tophat:inner=4", {}, "inner must be odd"),
        ("tophat:weight=0,5", {}, "decimals take a point"),
        ("tophat:6", {}, "key=value"),
        ("auto:strength=nan", {}, "strength must be a number from 0 to 2"),
        ("auto:strength=inf", {}, "from 0 to 2"),
        ("auto", {"strength": None}, "not None"),
        ("auto", {"strength": True}, "not True"),
        ("auto", {"strength": 10**400}, "from 0 to 2"),
        ("auto:strength=1", {"strength": 1}, "given twice"),
        ("none:x=1", {}, "takes no parameters"),
        ("mabhe+tophat", {"scales": 3}, "put parameters in the spec"),
        ("+".join(["none"] * 9), {}, "at most 8"),
        ("a" * 5000, {}, "longer than"),
        (None, {}, "given as text"),
    ],
)
def test_a_wrong_spec_says_what_is_wrong(text, keywords, message):
    with pytest.raises(UsageError, match=message) as raised:
        parse_spec(text, **keywords)
    assert "\n" not in str(raised.value)


def test_a_chain_applies_its_steps_in_order_to_a_copy():
    image = np.random.default_rng(0).integers(60, 120, (30, 80), np.uint8)[:, ::2]
    original = image.copy()
    one_by_one = apply_chain(apply_chain(image, parse_spec("mabhe")), parse_spec("auto"))
    assert np.array_equal(apply_chain(image, parse_spec("mabhe+auto")), one_by_one)
    assert np.array_equal(image, original)
    assert not np.shares_memory(apply_chain(original, parse_spec("none")), original)


def test_every_method_describes_itself_with_defaults_that_parse():
    described = json.loads(json.dumps(describe_methods(), allow_nan=False))
    assert [method["name"] for method in described] == list(METHODS)
    for method in described:
        assert method["summary"]
        assert all(param["description"] for param in method["params"])
        defaults = {param["name"]: param["default"] for param in method["params"]}
        assert format_spec(parse_spec(method["name"], **defaults)) == method["name"]


def test_a_literal_parameter_is_a_choice(monkeypatch, capsys):
    choosy.install(monkeypatch)
    chain = parse_spec("turn:way=LEFT,by=4")
    assert (chain[0].params.way, chain[0].params.by) == ("Left", 4)
    assert parse_spec(format_spec(chain)) == chain == parse_spec("turn", way="left", by=4.0)
    with pytest.raises(UsageError, match="way cannot be 'down'; choose from up, left"):
        parse_spec("turn:way=down")
    enhancers()
    assert "up|Left" in capsys.readouterr().out
