"""Specs with ranges, such as `tophat:scales=2..10,weight=0.1..0.5/0.1`."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from streamer.enhancers.spec import MAX_LENGTH, format_spec, parse_spec
from streamer.errors import UsageError

MAX_SPECS = 24
MAX_COMBINATIONS = 400  # of all specs together
MAX_AXES = 2

_SWEPT = re.compile(r"(\w+)\s*=([^,+]*\.\.[^,+]*)")
_NUMBER = r"\s*(-?(?:\d{1,9}(?:\.\d{1,9})?|\.\d{1,9}))\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?:/{_NUMBER})?", re.ASCII)


@dataclass(frozen=True)
class Axis:
    """The values that a sweep tries for one parameter."""

    name: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Sweep:
    """The specs that one spec with ranges stands for. A plain spec has no axes."""

    text: str
    axes: tuple[Axis, ...]
    specs: tuple[str, ...]  # one for each combination; the last axis runs fastest


def parse_sweeps(texts: Sequence[str]) -> list[Sweep]:
    if len(texts) > MAX_SPECS:
        raise UsageError(f"compare takes at most {MAX_SPECS} enhancers, not {len(texts)}")
    sweeps = [_parse(text) for text in dict.fromkeys(texts)]
    _check_count(sum(len(sweep.specs) for sweep in sweeps))
    return sweeps


def _parse(text: str) -> Sweep:
    if len(text) > MAX_LENGTH:
        raise UsageError(f"the enhancer spec is longer than {MAX_LENGTH} characters")
    axes = tuple(Axis(name.lower(), _values(name, span)) for name, span in _SWEPT.findall(text))
    if len(axes) > MAX_AXES:
        raise UsageError(f"a sweep has at most {MAX_AXES} ranges; give the others one value each")
    combinations = list(itertools.product(*(axis.values for axis in axes)))
    _check_count(len(combinations))
    return Sweep(text, axes, tuple(_filled(text, values) for values in combinations))


def _filled(text: str, values: Sequence[str]) -> str:
    remaining = iter(values)
    return format_spec(parse_spec(_SWEPT.sub(lambda m: f"{m[1]}={next(remaining)}", text)))


def _values(name: str, span: str) -> tuple[str, ...]:
    match = _RANGE.fullmatch(span)
    if not match:
        raise UsageError(f"{name}: write a range as 2..10 or 0.1..0.5/0.1, not {span.strip()!r}")
    first, last, step = Decimal(match[1]), Decimal(match[2]), Decimal(match[3] or 1)
    if match[3] is None and (first % 1 or last % 1):
        raise UsageError(f"{name}: a range of fractions needs a step, as in 0.1..0.5/0.1")
    if last < first or step <= 0:
        raise UsageError(f"{name}: a range goes upwards, by a step above 0, not {span.strip()!r}")
    count = int((last - first) // step) + 1
    _check_count(count)
    return tuple(f"{(first + i * step).normalize():f}" for i in range(count))


def _check_count(count: int) -> None:
    if count > MAX_COMBINATIONS:
        raise UsageError(
            f"{count} combinations are past the limit of {MAX_COMBINATIONS}; "
            "narrow a range, or give it a longer step, as in 2..20/2"
        )
