"""The totals, means and the like that a spreadsheet's user adds around a table's pixels."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_NAMES = re.compile(
    r"(?i)(?<![^\W\d_])("
    r"(sub|grand)?total[ise]?|totaal|totaux|sums?|summ[ea]|som(m[ea])?|s[ou]ma|gesamt\w*"
    r"|means?|averages?|avg|mittel(wert)?|durchschnitt|moy(enne)?|m[eé]dia|promedio|gemiddelde"
    r"|m[ií]n(im[uoa]m?)?|m[aá]x(im[uoa]m?)?|massim[oa]|m[eé]dian[ea]?|range|spread"
    r"|std?\.? ?dev\w*|std|sd|stabw\w*|standard ?(deviation|abweichung)|var(iance)?|count"
    r"|итого|всего|сумма|среднее|мин|макс|[Σ∑Ø⌀]"
    r")(?![^\W\d_])|合[计計]|[总總][计計和]|平均|最[大小高低]|합계|평균"
)
_MOST_TOTALS = 6
_COMPARED = 32  # columns


def names_a_total(label: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\bT)(?=m[aie])", " ", label[:60])  # RowMean, Tmax
    return bool(_NAMES.search(words))


def total_columns(headings: Sequence[str]) -> list[int]:
    """Those that are headed as totals, unless every one is."""
    ends = {*range(len(headings))[: _MOST_TOTALS + 2], *range(len(headings))[-_MOST_TOTALS - 2 :]}
    named = [column for column in sorted(ends) if names_a_total(headings[column])]
    return named if len(named) <= min(_MOST_TOTALS, len(headings) - 3) else []


def without_totals(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without the outer rows and columns whose numbers can be worked out from the others."""
    for _ in range(4):
        values = np.rot90(values[: len(values) - _totals_below(values)])
    return values


def _totals_below(values: NDArray[np.float64]) -> int:
    # The outer columns may be totals themselves, and the corners anything.
    margin = min(_MOST_TOTALS, values.shape[1] // 5)
    inner = values[:, margin : values.shape[1] - margin]
    sample = inner[:, :: max(1, inner.shape[1] // _COMPARED)]
    sample = sample[:, (np.abs(sample) < 1e12).all(axis=0)]
    if sample.shape[1] < 3:
        return 0
    for count in range(min(_MOST_TOTALS, len(sample) - 3), 0, -1):
        if all(_is_total(row, sample[:-count]) for row in sample[-count:]):
            return count
    return 0


def _is_total(row: NDArray[np.float64], above: NDArray[np.float64]) -> bool:
    """It must fit far better than a row of pixels does, or a smooth picture would lose rows."""
    if not np.ptp(row):
        return False
    own, root = _rounding(row), np.sqrt(len(above))
    error = 2 * _rounding(above[-4:])  # the pixels may have been rounded after it was worked out
    figures = [(above.sum(axis=0), own + error * root)]
    if len(row) >= 6:  # fewer could fit by chance
        figures += [(above.mean(axis=0), own + error / root)]
        figures += [(figure, own) for figure in (above.min(axis=0), above.max(axis=0))]
        figures += [(np.median(above, axis=0), 2 * own)]
        figures += [(above.std(axis=0, ddof=ddof), own + error / root) for ddof in (0, 1)]
    return any(
        np.abs(row - figure).max() <= slack < np.median(np.abs(above[-1] - figure)) / 8
        for figure, slack in figures
    )


def _rounding(values: NDArray[np.float64]) -> float:
    """Half of the last decimal place."""
    places = next((n for n in range(5) if np.abs(values - values.round(n)).max() < 1e-7), 4)
    return 0.51 * 10.0**-places
