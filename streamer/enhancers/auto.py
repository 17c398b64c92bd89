"""The default picture: MABHE's tone curve, held back."""

from typing import Annotated

import msgspec
import numpy as np

from streamer.enhancers.curves import Counts, Curve, CurveParams, Smooth, curve_method
from streamer.enhancers.mabhe import mabhe_curve


class AutoParams(CurveParams, frozen=True, kw_only=True):
    strength: Annotated[
        float, msgspec.Meta(ge=0, le=2, description="How much contrast and detail to add")
    ] = 1.0
    smooth: Smooth = 0.8


def _curve(counts: Counts, params: AutoParams) -> Curve:
    share = min(1.0, 0.8 * params.strength)
    return share * mabhe_curve(counts) + (1 - share) * np.arange(counts.size)


AUTO = curve_method("The default: a steady tone curve that suits the scene", _curve, AutoParams)
