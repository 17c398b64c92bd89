"""The table in an iirp photo that says how much radiation the air lets through."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.capture.files.dji.settings import DAMAGED, NoTemperatures

_HEADER_BYTES = 256
_ERASED = b"\xff" * 7424
_ERASED_SHARE, _ERASED_METRES = 0.83, 5.0  # fitted to the SDK's temperatures
_UNITY = 16384

# The distances of the columns, in centimetres: the first, the last and the step of each run.
_RUNS = (
    *((25, 120, 5), (130, 200, 10), (220, 400, 20), (450, 800, 50), (900, 1400, 100)),
    *((1600, 3000, 200), (3500, 5000, 500), (6000, 10_000, 1000), (12_000, 30_000, 2000)),
    *((35_000, 50_000, 5000), (60_000, 100_000, 10_000)),
)
_METRES = np.concatenate([np.arange(first, last + 1, step) for first, last, step in _RUNS]) / 100
_EVEN_KELVIN = 248.15 + 25 * np.arange(56.0)
_WIDENING_KELVIN = np.concatenate([_EVEN_KELVIN[:24], 873.15 + 50 * np.arange(21.0)])


class Transmission(NamedTuple):
    """The share that arrives, with a row for each temperature and a column for each distance."""

    kelvin: NDArray[np.float64]
    metres: NDArray[np.float64]
    shares: NDArray[np.float64]
    takes_reflected: bool = False  # otherwise the surface is taken to reflect the air

    def at(self, metres: float) -> NDArray[np.float64]:
        """The share for each row."""
        shares = np.array([np.interp(metres, self.metres, row) for row in self.shares])
        if not np.all((shares > 0) & (shares < 1.5)):
            raise NoTemperatures(DAMAGED)
        return shares


def read_transmission(table: bytes) -> Transmission:
    if table.startswith(_ERASED):
        return Transmission(
            _EVEN_KELVIN[:1], np.array([_ERASED_METRES]), np.array([[_ERASED_SHARE]])
        )
    start = _HEADER_BYTES if table[4:8] == b"\xff" * 4 else 0
    version = int.from_bytes(table[2:4], "little") if start else 0
    if version <= 0x3F:
        kelvin, metres = _EVEN_KELVIN, _METRES[:64]
    else:
        kelvin, metres = _EVEN_KELVIN[:42] if version <= 0x100 else _WIDENING_KELVIN, _METRES
    cells = len(kelvin) * len(metres)
    if len(table) < start + 2 * cells:
        raise NoTemperatures(DAMAGED)
    shares = np.frombuffer(table, "<u2", cells, start).reshape(len(kelvin), -1) / _UNITY
    return Transmission(kelvin, metres, shares, bool(start) and table[20:22] == b"\1\0")
