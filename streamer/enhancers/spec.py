"""Enhancer specs: `name[:key=value,...]`, chained with `+`."""

import functools
import math
import re
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, get_args, get_origin

import msgspec
import numpy as np

from streamer.enhancers.method import Method, Params
from streamer.enhancers.table import METHODS, find_method
from streamer.errors import UsageError, suggest
from streamer.frame import Image, as_image

MAX_STEPS = 8
MAX_LENGTH = 2000

_STEP_SEPARATOR = re.compile(r"\+(?![\d.])")  # not the + of 1e+3
_KINDS = {"integer": "int", "number": "float", "boolean": "bool"}
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


class Step(NamedTuple):
    """One method of a chain, with its parameters."""

    name: str
    method: Method
    params: Params


Chain: TypeAlias = tuple[Step, ...]


def parse_spec(text: str, /, **params: Any) -> Chain:
    """The steps that `text` names. Keyword `params` are for a spec of one step."""
    if not isinstance(text, str):
        raise UsageError(f"an enhancer is given as text, such as 'tophat:scales=6', not {text!r}")
    if len(text) > MAX_LENGTH:
        raise UsageError(f"the enhancer spec is longer than {MAX_LENGTH} characters")
    parts = _STEP_SEPARATOR.split(text.lower())
    if len(parts) > MAX_STEPS:
        raise UsageError(f"a chain has at most {MAX_STEPS} enhancers, not {len(parts)}")
    if params and len(parts) > 1:
        raise UsageError("in a chain, put parameters in the spec, as in 'mabhe+tophat:scales=6'")
    return tuple(_parse_step(part, params) for part in parts)


def format_spec(chain: Chain) -> str:
    """The shortest spec that gives `chain`."""
    return "+".join(_format_step(step) for step in chain)


def apply_chain(image: Image, chain: Chain) -> Image:
    """A new image of the same type. Nothing is remembered from one call to the next."""
    result = as_image(image)
    for step in chain:
        result = step.method.apply(result, step.params)
    return result if chain else result.copy()


def describe_methods() -> list[dict[str, Any]]:
    """Every method and its parameters, in values that JSON can carry."""
    methods = {name: find_method(name) for name in METHODS}
    return [
        {"name": name, "summary": method.summary, "params": _describe_params(method.params)}
        for name, method in methods.items()
    ]


@functools.cache
def _describe_params(params: type[Params]) -> list[dict[str, Any]]:
    described = []
    for field in msgspec.structs.fields(params):
        schema = msgspec.json.schema(field.type)
        bare = field.type.__origin__ if get_origin(field.type) is Annotated else field.type
        choices = list(get_args(bare)) if get_origin(bare) is Literal else None
        if not choices and schema.get("type") not in _KINDS:
            raise TypeError(f"{field.name} must be an int, a float, a bool or a Literal")
        described.append(
            {
                "name": field.name,
                "type": "choice" if choices else _KINDS[schema["type"]],
                "choices": choices,
                "default": field.default,
                "minimum": schema.get("minimum"),
                "maximum": schema.get("maximum"),
                "step": schema.get("step"),
                "description": schema.get("description", ""),
            }
        )
    return described


def _parse_step(text: str, keywords: dict[str, Any]) -> Step:
    name, _, settings = (part.strip() for part in text.partition(":"))
    if not name:
        raise UsageError(f"an enhancer's name is missing; choose from {', '.join(METHODS)}")
    name = name.replace("_", "-")
    method = find_method(name)
    known = {param["name"]: param for param in _describe_params(method.params)}
    values: dict[str, Any] = {}
    for key, value in [*_split_settings(name, settings), *keywords.items()]:
        if not known:
            raise UsageError(f"{name} takes no parameters, but was given {key!r}")
        if key not in known:
            raise UsageError(f"{name} has no parameter {key!r}; {suggest(key, known)}")
        if key in values:
            raise UsageError(f"{name}: {key} is given twice; keep one")
        values[key] = _convert(name, known[key], value)
    try:
        return Step(name, method, msgspec.convert(values, method.params))
    except msgspec.ValidationError as error:  # a rule of the method's own
        raise UsageError(f"{name}: {error}") from None


def _split_settings(name: str, settings: str) -> list[tuple[str, str]]:
    pairs: list[tuple[str, str]] = []
    for setting in filter(str.strip, settings.split(",")):
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            hint = "; decimals take a point" if key.isdigit() and pairs else ""
            raise UsageError(f"{name}: write parameters as key=value, not {key!r}{hint}")
        pairs.append((key, value))
    return pairs


def _convert(name: str, param: dict[str, Any], given: Any) -> Any:
    value = given.item() if isinstance(given, np.generic) else given
    if param["type"] == "choice":
        choices = {_text(choice): choice for choice in param["choices"]}
        if _text(value) not in choices:
            hint = suggest(_text(value), choices)
            raise UsageError(f"{name}: {param['name']} cannot be {value!r}; {hint}")
        return choices[_text(value)]
    if param["type"] == "bool":
        if (truth := _TRUTH.get(str(value).lower())) is None:
            raise UsageError(f"{name}: {param['name']} must be true or false, not {value!r}")
        return truth

    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    whole, low, high = param["type"] == "int", param["minimum"], param["maximum"]
    if (
        math.isfinite(number)
        and (number.is_integer() or not whole)
        and (low is None or number >= low)
        and (high is None or number <= high)
    ):
        return int(number) if whole else number
    wanted = "a whole number" if whole else "a number"
    wanted += "" if low is None else f" from {low:g}"
    wanted += "" if high is None else f" to {high:g}"
    raise UsageError(f"{name}: {param['name']} must be {wanted}, not {value!r}")


def _text(value: Any) -> str:
    text = str(value).lower()
    return text.removesuffix(".0") if isinstance(value, float) else text


def _format_step(step: Step) -> str:
    settings = [
        f"{field.name}={_text(value)}"
        for field in msgspec.structs.fields(step.params)
        if (value := getattr(step.params, field.name)) != field.default
    ]
    return f"{step.name}:{','.join(settings)}" if settings else step.name
