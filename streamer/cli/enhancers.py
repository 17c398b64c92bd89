"""`streamer enhancers`."""

import json
from typing import Annotated, Any

import typer


def enhancers(as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """List the enhancers and their parameters, and the metrics."""
    from streamer.enhancers.spec import describe_methods
    from streamer.metrics import LIVE
    from streamer.metrics.table import FURTHER

    methods = describe_methods()
    if as_json:
        print(json.dumps(methods, indent=2))
        return
    for method in methods:
        print(f"{method['name']:<10} {method['summary']}")
        for param in method["params"]:
            setting = f"{param['name']}={str(param['default']).lower()}"
            print(f"{'':<13}{setting:<18}{_bounds(param):<14}{param['description']}")
    print("\nChain them with +, as in mabhe+tophat:scales=6,weight=0.25")
    print(f"Metrics of every frame: {', '.join(LIVE)}")
    print(f"Further metrics (--measure): {', '.join(FURTHER)}")


def _bounds(param: dict[str, Any]) -> str:
    if param["choices"]:
        return "|".join(map(str, param["choices"])) + " "
    if param["minimum"] is None or param["maximum"] is None:
        return ""
    return f"{param['minimum']:g} to {param['maximum']:g}"
