"""An enhancer with parameters that are choices."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from streamer.enhancers import table
from streamer.enhancers.method import Method, Params


class TurnParams(Params, frozen=True):
    way: Annotated[Literal["up", "Left"], Meta(description="Which way to roll")] = "up"
    by: Literal[1, 4] = 1


TURN = Method(
    summary="Rolls the picture",
    params=TurnParams,
    apply=lambda image, params: np.roll(image, -params.by, axis=int(params.way == "Left")),
)


def install(monkeypatch):
    monkeypatch.setattr("streamer.enhancers.none.TURN", TURN, raising=False)
    monkeypatch.setitem(table.METHODS, "turn", "none:TURN")
